"""The templates, in English and French."""

import zlib
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from api.queries.disclosure import without_quote
from api.queries.sources import source_name
from api.room import wording
from api.room.passages import mark
from api.room.wording import translations
from api.schemas.archive import PassageSchema
from api.service import View
from healtharchive_assets.changes.comparison import Span
from resources.news.reasons import IMPORTANT, ROUTINE
from resources.reading.documents.media_types import FORMATS

_HERE = Path(__file__).parent
_CHARTS = _HERE.parents[1] / "healtharchive_assets" / "coverage" / "templates"
_POLICY = (
    "default-src 'none'; style-src 'self'; img-src 'self' data:; media-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors {}"
)
TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader([_HERE / "templates", _CHARTS]),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)


@cache
def stylesheet() -> str:
    return (_CHARTS / "charts.css").read_text("utf-8") + (_HERE / "room.css").read_text("utf-8")


def language_of(request: Request) -> str:
    asked = request.query_params.get("lang") or request.headers.get("accept-language", "")
    return "fr" if asked.lower().startswith("fr") else "en"


def passage_spans(passage: PassageSchema) -> list[Span]:
    edges = [0, *(edge for span in passage.highlights for edge in span), len(passage.text)]
    return [Span(passage.text[a:b], bool(n % 2)) for n, (a, b) in enumerate(pairwise(edges))]


def page_numbers(page: int, last: int) -> list[int | None]:
    """The first, the last and those near this one, with None for each gap."""
    shown = sorted({1, last, *(n for n in range(page - 2, page + 3) if 1 <= n <= last)})
    numbers: list[int | None] = [1]
    for previous, number in pairwise(shown):
        numbers += [None, number] if number > previous + 1 else [number]
    return numbers


def render(
    request: Request, view: View, template: str, status: int = 200, **context: Any
) -> HTMLResponse:
    language, root = language_of(request), urlsplit(view.base_url).path

    def link(path: str, /, **query: object) -> str:
        given = {
            name.rstrip("_"): value for name, value in ({"lang": language} | query).items() if value
        }
        return f"{root}{path}?{urlencode(given, doseq=True)}"

    def relink(**changes: object) -> str:
        return link(request.url.path, **{**request.query_params, **changes})

    helpers = {
        "link": link,
        "relink": relink,
        "day": partial(wording.day, language),
        "days": partial(wording.days, language),
        "number": partial(wording.number, language),
        "counted": partial(wording.counted, language),
        "source_name": partial(source_name, view, language=language),
        "passage_spans": passage_spans,
        "page_numbers": page_numbers,
        "mark": mark,
        "title_of": wording.title_of,
        "without_quote": without_quote,
    }
    page = TEMPLATES.get_template(template).render(
        t=translations(language),
        lang=language,
        root=root,
        view=view,
        query=request.query_params,
        styles_version=zlib.crc32(stylesheet().encode()),
        FORMATS=FORMATS,
        IMPORTANT=IMPORTANT,
        ROUTINE=ROUTINE,
        **helpers,
        **context,
    )
    # The frontend frames archived pages, whose banner leads here.
    policy = _POLICY.format(" ".join(view.settings.cors_origins) or "'none'")
    return HTMLResponse(
        page, status, {"Content-Security-Policy": policy, "Vary": "Accept-Language, Cookie"}
    )
