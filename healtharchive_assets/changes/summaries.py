"""An event in numbers and in words, English and French."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from healtharchive_assets.changes.comparison import HIGH_NOISE_RATIO, Comparison
from healtharchive_assets.changes.ranking.pages import RankedEdit, RankedPage, rank_edits
from healtharchive_assets.changes.rendering import is_truncated
from resources.access.blocklist import URL_IN_TEXT
from resources.reading.page import STRUCK, Block
from resources.text.words import plain_forms, words_in

# By change type. An event that has a diff adds what the diff says.
HEADLINES = {
    "new_page": ("First capture of this page", "Première capture de cette page"),
    "unchanged": ("No change", "Aucun changement"),
    "updated": ("Updated", "Mise à jour"),
    "removed": ("Page removed", "Page retirée"),
    "moved": ("Page moved", "Page déplacée"),
    "restored": ("Page restored", "Page rétablie"),
    "error": ("The page could not be captured", "La page n’a pas pu être capturée"),
}
_MAX_NUMBER_CHANGES = 200
# For more than these it is quicker to list the page's words.
_WORDS_SOUGHT_SINGLY = 100
# Other scripts may have no spaces between their words.
_LAST_LATIN = "\u024f"


def measure(
    comparison: Comparison, words: Mapping[str, Sequence[str]] | None = None
) -> dict[str, Any]:
    """The columns of a `changes` row that come from its comparison alone."""
    page = rank_edits(comparison, words)
    row: dict[str, Any] = counts_of(comparison, page) | {
        "content_changed": bool(comparison.changes),
        "importance": page.importance,
        "reasons": list(page.reasons),
    }
    for first in page.leading(1):
        english, french = quotation(first)
        row["summary"] += english
        row["summary_fr"] += french
        row["quote_before"], row["quote_after"] = (
            first.quote.before or None,
            first.quote.after or None,
        )
        row["quote_section"] = first.edit.section or None
    return row


def counts_of(comparison: Comparison, page: RankedPage) -> dict[str, Any]:
    """The columns that do not depend on which edits other pages share."""
    added_sections, removed_sections, changed_sections = comparison.section_counts()
    removed_words, added_words = comparison.word_changes()
    removed_text, added_text = comparison.side_text(0), comparison.side_text(1)
    numbers = [
        {"before": figure.before.written, "after": figure.after.written}
        for edit in page.edits
        for _, figure in edit.figures
    ]
    english, french = _describe(comparison)
    return {
        "summary": english,
        "summary_fr": french,
        "added_text": added_text,
        "removed_text": removed_text,
        "added_lines": comparison.count("added", "edited"),
        "removed_lines": comparison.count("removed", "edited"),
        "moved_lines": comparison.count("moved"),
        "changed_links": comparison.changed_links,
        "added_sections": added_sections,
        "removed_sections": removed_sections,
        "changed_sections": changed_sections,
        "added_words": added_words,
        "removed_words": removed_words,
        "lost_words": _absent(_spoken(removed_words, removed_text), comparison.after),
        "gained_words": _absent(_spoken(added_words, added_text), comparison.before),
        "change_ratio": comparison.ratio,
        "high_noise": comparison.ratio >= HIGH_NOISE_RATIO,
        "diff_truncated": is_truncated(comparison),
        "numbers_changed": bool(numbers),
        "number_changes": numbers[:_MAX_NUMBER_CHANGES],
    }


def quotation(edit: RankedEdit) -> tuple[str, str]:
    """What follows a summary's counts, in English and French."""
    before, after, merged = edit.quote
    if edit.reasons == ("moved",):
        return "", ""
    if merged:
        return f". “{merged}”", f". « {merged} »"
    if before == after:
        return (f". “{after}”", f". « {after} »") if after else ("", "")
    if before and after:
        return f". “{before}” → “{after}”", f". « {before} » → « {after} »"
    if before:
        return f". Removed: “{before}”", f". Retiré : « {before} »"
    return f". Added: “{after}”", f". Ajouté : « {after} »"


def _spoken(words: list[str], text: str) -> list[str]:
    """Without the pieces of addresses, which tell nothing and would outlive a takedown."""
    if not words or "/" not in text:
        return words
    in_addresses = set(words_in(" ".join(re.findall(URL_IN_TEXT, text))))
    if in_addresses.isdisjoint(words):
        return words
    in_addresses.difference_update(words_in(re.sub(URL_IN_TEXT, " ", text)))
    return [word for word in words if word not in in_addresses]


def _absent(words: list[str], blocks: list[Block]) -> list[str]:
    """Those that stand nowhere in the page, not even as part of a hyphenated word."""
    if not words:
        return []
    text = " ".join(["", *[block.text for block in blocks if block.kind != STRUCK], ""]).lower()
    # Most words are found as they are written, without mending the whole page's spelling.
    if len(words) <= _WORDS_SOUGHT_SINGLY:
        words = [word for word in words if not _has_word(text, word)]
        if not words or text.isascii():
            return words
    text = plain_forms(text).lower().replace("’", "'")
    if len(words) > _WORDS_SOUGHT_SINGLY or max(words) > _LAST_LATIN:
        present = {*words_in(text), *re.findall(r"\w+", text)}
        return [word for word in words if word not in present]
    return [word for word in words if not _has_word(text, word)]


def _has_word(text: str, word: str) -> bool:
    at = text.find(word)
    while at >= 0 and (text[at - 1].isalnum() or text[at + len(word)].isalnum()):
        at = text.find(word, at + 1)
    return at >= 0


def _describe(comparison: Comparison) -> tuple[str, str]:
    english, french = [], []
    for count, verb, verbe in (
        (comparison.count("edited"), "edited", "modifiée"),
        (comparison.count("added"), "added", "ajoutée"),
        (comparison.count("removed"), "removed", "retirée"),
        (comparison.count("moved"), "moved", "déplacée"),
    ):
        if count:
            plural = "s" * (count > 1)
            english.append(f"{count} line{plural} {verb}")
            french.append(f"{count} ligne{plural} {verbe}{plural}")
    if count := comparison.changed_links:
        english.append(f"links changed in {count}")
        french.append(f"liens modifiés dans {count}")
    return ", ".join(english) or "no change", ", ".join(french) or "aucun changement"
