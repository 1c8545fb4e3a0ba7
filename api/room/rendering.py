"""The templates, in English and French."""

import tomllib
from datetime import date
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from api.schemas.archive import PassageSchema
from api.service import View
from healtharchive_assets.changes.comparison import Span

_HERE = Path(__file__).parent
_CHARTS = _HERE.parents[1] / "healtharchive_assets" / "coverage" / "templates"
_POLICY = (
    "default-src 'none'; style-src 'self'; img-src 'self' data:; form-action 'self'; "
    "base-uri 'none'; frame-ancestors {}"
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
    return (_HERE / "room.css").read_text("utf-8") + (_CHARTS / "charts.css").read_text("utf-8")


@cache
def translations(language: str) -> dict[str, Any]:
    return tomllib.loads((_HERE / "translations" / f"{language}.toml").read_text("utf-8"))


def language_of(request: Request) -> str:
    asked = request.query_params.get("lang") or request.headers.get("accept-language", "")
    return "fr" if asked.lower().startswith("fr") else "en"


def passage_spans(passage: PassageSchema) -> list[Span]:
    edges = [0, *(edge for span in passage.highlights for edge in span), len(passage.text)]
    return [Span(passage.text[a:b], bool(n % 2)) for n, (a, b) in enumerate(pairwise(edges))]


def render(
    request: Request, view: View, template: str, status: int = 200, **context: Any
) -> HTMLResponse:
    language, root = language_of(request), urlsplit(view.base_url).path
    words = translations(language)

    def link(path: str, /, **query: object) -> str:
        given = {
            name.rstrip("_"): value for name, value in ({"lang": language} | query).items() if value
        }
        return f"{root}{path}?{urlencode(given)}"

    def relink(**changes: object) -> str:
        return link(request.url.path, **{**request.query_params, **changes})

    def day(value: date) -> str:
        return str(words["date"]).format(
            day=value.day, month=words["months"][value.month - 1], year=value.year
        )

    def source_name(code: str) -> str:
        source = view.service.source(code)
        return (language == "fr" and source.name_fr) or source.name

    helpers = {
        "link": link,
        "relink": relink,
        "day": day,
        "number": lambda value: f"{value:,}".replace(",", words["thousands"]),
        "source_name": source_name,
        "passage_spans": passage_spans,
    }
    page = TEMPLATES.get_template(template).render(
        t=words,
        lang=language,
        root=root,
        view=view,
        query=request.query_params,
        **helpers,
        **context,
    )
    # The frontend frames archived pages, whose banner leads here.
    policy = _POLICY.format(" ".join(view.settings.cors_origins) or "'none'")
    return HTMLResponse(
        page, status, {"Content-Security-Policy": policy, "Vary": "Accept-Language, Cookie"}
    )
