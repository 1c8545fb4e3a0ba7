"""A citation of one capture, or of the change between two, as text, BibTeX and RIS."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

from api.queries.links import change_url
from api.queries.sources import source_name
from api.room.wording import day, translations
from api.schemas.archive import SnapshotDetailSchema
from api.service import View
from resources.text.plain_text import printable

Format = Literal["text", "bibtex", "ris"]
# The media type and the extension of each.
FILE_TYPES: dict[Format, tuple[str, str]] = {
    "text": ("text/plain", "txt"),
    "bibtex": ("application/x-bibtex", "bib"),
    "ris": ("application/x-research-info-systems", "ris"),
}
# BibTeX counts braces even after a backslash, so those are spelt out too.
_TEX = str.maketrans(
    {
        **{character: "\\" + character for character in "#$%&_"},
        "\\": r"\textbackslash{}",
        "{": r"\textbraceleft{}",
        "}": r"\textbraceright{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
    }
)


@dataclass(frozen=True)
class Citation:
    key: str
    author: str
    title: str
    captured: date
    original_url: str
    archived_url: str
    # Who captured it and when, in whole sentences.
    custody: str
    hashes: str

    def written(self, form: Format) -> str:
        return {"text": self._text, "bibtex": self._bibtex, "ris": self._ris}[form]()

    def _text(self) -> str:
        title = self.title if self.title.endswith((".", "?", "!")) else f"{self.title}."
        return _one_line(
            f"{self.author}. {title} {self.original_url}. {self.custody} {self.archived_url}. "
            f"{self.hashes}."
        )

    def _bibtex(self) -> str:
        def tex(text: str) -> str:
            return _one_line(text).translate(_TEX)

        fields = {
            # The second pair of braces keeps a name whole, and a title's capitals.
            "author": f"{{{tex(self.author)}}}",
            "title": f"{{{tex(self.title)}}}",
            "year": self.captured.year,
            "month": self.captured.month,
            "howpublished": tex(self.original_url),
            "url": re.sub(r"[\\{}]", lambda found: f"%{ord(found[0]):02X}", self.archived_url),
            "note": tex(f"{self.custody} {self.hashes}"),
        }
        lines = ",\n".join(f"  {name} = {{{value}}}" for name, value in fields.items())
        return f"@misc{{{self.key},\n{lines}\n}}\n"

    def _ris(self) -> str:
        fields = {
            "TY": "ELEC",
            "AU": self.author,
            "TI": self.title,
            "PY": str(self.captured.year),
            "DA": f"{self.captured:%Y/%m/%d}",
            "DB": "HealthArchive",
            "AN": self.key,
            "UR": self.archived_url,
            "N1": f"{self.original_url}. {self.custody} {self.hashes}",
            "ER": "",
        }
        return "".join(f"{tag}  - {_one_line(value)}\r\n" for tag, value in fields.items())


def of_capture(view: View, language: str, snapshot: SnapshotDetailSchema) -> Citation:
    return Citation(
        key=f"healtharchive-{snapshot.id}",
        author=source_name(view, snapshot.source_code, language),
        title=snapshot.title or snapshot.original_url,
        captured=snapshot.capture_date,
        original_url=snapshot.original_url,
        archived_url=(snapshot.browse_url or "").partition("#")[0],
        custody=_custody(language, snapshot),
        hashes=f"SHA-256 {snapshot.content_hash}",
    )


def of_change(
    view: View, language: str, before: SnapshotDetailSchema, after: SnapshotDetailSchema
) -> Citation:
    words = translations(language)["cite"]
    # What answers in place of a withdrawn page has a title of its own.
    named = before if (after.status_code or 200) >= 300 else after
    first, last = (day(language, each.capture_date) for each in (before, after))
    return Citation(
        key=f"healtharchive-{before.id}-{after.id}",
        author=source_name(view, after.source_code, language),
        title=words["change_title"].format(
            title=named.title or named.original_url, first=first, last=last
        ),
        captured=after.capture_date,
        original_url=after.original_url,
        archived_url=change_url(view, before.id, after.id),
        custody=f"{_custody(language, before)} {_custody(language, after)}",
        hashes=words["hashes"].format(before=before.content_hash, after=after.content_hash),
    )


def _custody(language: str, snapshot: SnapshotDetailSchema) -> str:
    words, origin = translations(language)["cite"], snapshot.origin
    captured = day(language, snapshot.capture_date)
    if origin is None:
        return str(words["archived"]).format(date=captured, id=snapshot.id)
    return str(words["archived_elsewhere"]).format(
        archive=origin.archive, url=origin.url, date=captured, id=snapshot.id
    )


def _one_line(text: str) -> str:
    return re.sub(r"[^\S\xa0]+", " ", printable(text)).strip()
