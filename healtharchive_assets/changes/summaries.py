"""An event in numbers and in words, English and French."""

from typing import Any

from healtharchive_assets.changes.comparison import HIGH_NOISE_RATIO, Comparison
from healtharchive_assets.changes.rendering import is_truncated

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


def measure(comparison: Comparison) -> dict[str, Any]:
    """The columns of a `changes` row that come from its comparison."""
    added_sections, removed_sections, changed_sections = comparison.section_counts()
    removed_words, added_words = comparison.word_changes()
    numbers = comparison.number_changes()
    english, french = _describe(comparison, numbers)
    return {
        "content_changed": bool(comparison.changes),
        "summary": english,
        "summary_fr": french,
        "added_text": comparison.side_text(1),
        "removed_text": comparison.side_text(0),
        "added_lines": comparison.count("added", "edited"),
        "removed_lines": comparison.count("removed", "edited"),
        "moved_lines": comparison.count("moved"),
        "changed_links": comparison.changed_links,
        "added_sections": added_sections,
        "removed_sections": removed_sections,
        "changed_sections": changed_sections,
        "added_words": added_words,
        "removed_words": removed_words,
        "change_ratio": comparison.ratio,
        "high_noise": comparison.ratio >= HIGH_NOISE_RATIO,
        "diff_truncated": is_truncated(comparison),
        "numbers_changed": bool(numbers),
        "number_changes": numbers[:_MAX_NUMBER_CHANGES],
    }


def _describe(comparison: Comparison, numbers: list[dict[str, str]]) -> tuple[str, str]:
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
    if numbers:
        example = f"{numbers[0]['before']} → {numbers[0]['after']}" + "…" * (len(numbers) > 1)
        english.append(example)
        french.append(example)
    return ", ".join(english) or "no change", ", ".join(french) or "aucun changement"
