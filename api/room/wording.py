"""Phrases, dates and numbers in English and French."""

import tomllib
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from resources.news.reasons import REASONS


@cache
def translations(language: str) -> dict[str, Any]:
    path = Path(__file__).with_name("translations") / f"{language}.toml"
    reasons = {code: r.french if language == "fr" else r.english for code, r in REASONS.items()}
    return tomllib.loads(path.read_text("utf-8")) | {"reasons": reasons}


def day(language: str, value: date | str) -> str:
    words, value = translations(language), date.fromisoformat(str(value)[:10])
    number = words["first_day"] if value.day == 1 else value.day
    month = words["months"][value.month - 1]
    return str(words["date"]).format(day=number, month=month, year=value.year)


def days(language: str, first: date | str, last: date | str) -> str:
    return " – ".join(dict.fromkeys((day(language, first), day(language, last))))


def title_of(title: str | None, url: str) -> str:
    """A file that has no title is known by its name."""
    name = unquote(urlsplit(url).path.rpartition("/")[2])
    return title or (name if "." in name else url)


def number(language: str, value: int) -> str:
    return f"{value:,}".replace(",", translations(language)["thousands"])


def counted(language: str, count: int, forms: list[str]) -> str:
    """`forms` are the singular and the plural. In French, zero is singular."""
    is_singular = count == 1 or (count == 0 and language == "fr")
    return f"{number(language, count)} {forms[0 if is_singular else 1]}"
