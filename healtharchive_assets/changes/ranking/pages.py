"""The edits between two versions of a page, each with its importance, reasons and quote."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from healtharchive_assets.changes.comparison import Comparison, Edit
from healtharchive_assets.changes.ranking import scans
from healtharchive_assets.changes.ranking.figures import ChangedFigure
from healtharchive_assets.changes.ranking.judging import Verdict, judge, reasons_among, verdict_for
from healtharchive_assets.changes.ranking.passages import Passage, passages_of, rejoined
from healtharchive_assets.changes.ranking.quoting import Quote, excerpt
from healtharchive_assets.changes.ranking.sentences import Place, lists_in, read_sentence
from resources.news.lexicon import Lexicon, lexicon_with
from resources.news.reasons import IMPORTANT, REASONS, ROUTINE
from resources.reading.page import EMBED, IMAGE, NAVIGATION, STRUCK

# What a sentence keeps of its importance at most, when other lines now say nearly all of it.
_RESTATED = 0.8
_UNSURE_IN_A_SCAN = IMPORTANT - 10


class RankedEdit(NamedTuple):
    edit: Edit
    importance: int
    reasons: tuple[str, ...]
    quote: Quote
    figures: list[tuple[Place, ChangedFigure]]
    # The old and new words, if that one replacement is the whole edit.
    phrase: tuple[str, str] | None


@dataclass(frozen=True)
class RankedPage:
    # One for each of the comparison's edits, in reading order.
    edits: list[RankedEdit]

    def leading(self, count: int) -> list[RankedEdit]:
        """The most important first. A sentence that went from one line to another stands once."""
        quoted: dict[Quote, RankedEdit] = {}
        for each in sorted(self.edits, key=lambda each: -each.importance):
            quoted.setdefault(each.quote, each)
        return list(quoted.values())[:count]

    @property
    def importance(self) -> int:
        return max((each.importance for each in self.edits), default=0)

    @property
    def reasons(self) -> tuple[str, ...]:
        return reasons_among((e.importance, reason) for e in self.edits for reason in e.reasons)


def rank_edits(
    comparison: Comparison,
    words: Mapping[str, Sequence[str]] | None = None,
    is_scanned: bool = False,
) -> RankedPage:
    """`words` are a source's `ranking_words`. `is_scanned` if either text was recognised from a picture."""
    return RankedPage(
        _Ranking(comparison.edits, lexicon_with(words), comparison, is_scanned).ranked()
    )


def rank_edit(edit: Edit, words: Mapping[str, Sequence[str]] | None = None) -> RankedEdit:
    """An edit that belongs to no one page, as a template's does."""
    return _Ranking([edit], lexicon_with(words)).ranked()[0]


@dataclass
class _Ranking:
    edits: Sequence[Edit]
    lexicon: Lexicon
    comparison: Comparison | None = None
    is_scanned: bool = False
    _passages: list[Passage] = field(default_factory=list)

    def ranked(self) -> list[RankedEdit]:
        verdicts = [list(_beside_the_text(edit)) for edit in self.edits]
        figures: list[list[tuple[Place, ChangedFigure]]] = [[] for _ in self.edits]
        self._passages = rejoined(list(self._cut()), self.lexicon)
        for passage in self._passages:
            verdict = self._judge(passage)
            verdicts[passage.position].append(verdict)
            figures[passage.position] += [(passage.place, each) for each in verdict.figures]
            if passage.origin not in (None, passage.position):
                verdicts[passage.origin or 0].append(verdict)
        is_legal = self._is_legal_page()
        return [
            _combined(*each, is_legal) for each in zip(self.edits, verdicts, figures, strict=True)
        ]

    def _is_legal_page(self) -> bool:
        first = self.comparison.after[:1] if self.comparison else []
        return any(b.kind == "title" and "legal" in lists_in(b.text, self.lexicon) for b in first)

    def _cut(self) -> Iterator[Passage]:
        for position, edit in enumerate(self.edits):
            if (
                edit.before != edit.after
                and edit.kind not in ("notice", STRUCK)
                and edit.operation != "moved"
            ):
                yield from passages_of(position, edit, self.comparison, self.lexicon)

    def _judge(self, passage: Passage) -> Verdict:
        before, after, place = passage.before, passage.after, passage.place
        if before == after:
            return verdict_for("moved", Quote(excerpt(before), excerpt(after)))
        if self.is_scanned:
            return self._judge_scan(passage)
        verdict = judge(before, after, place, self.lexicon)
        if (before and after) or verdict.importance < ROUTINE or not self.comparison:
            return verdict
        other = int(not after)
        if len(passage.text) > 20 and not place.is_row and passage.text in self._texts[other]:
            return verdict_for("repeated", verdict.quote)
        return verdict_for("rewording", verdict.quote) if self._is_restated(passage) else verdict

    def _judge_scan(self, passage: Passage) -> Verdict:
        before, after, is_unsure = passage.before, passage.after, True
        noise = verdict_for("scan_noise", Quote(excerpt(before), excerpt(after)))
        if before and after:
            after, is_unsure = scans.without_misreadings(before, after)
            if after.split() == before.split():
                return noise
        elif scans.is_noise(passage.text, self._texts[not after]):
            return noise
        verdict = judge(before, after, passage.place, self.lexicon)
        if is_unsure and verdict.importance > _UNSURE_IN_A_SCAN:
            reasons = (*verdict.reasons, "scan_noise")
            return verdict._replace(importance=_UNSURE_IN_A_SCAN, reasons=reasons)
        return verdict

    @cached_property
    def _texts(self) -> list[str]:
        sides = (self.comparison.before, self.comparison.after) if self.comparison else ((), ())
        return [" ".join([block.text for block in side]) for side in sides]

    def _is_restated(self, passage: Passage) -> bool:
        """As when a sentence is made a list, or a list a sentence."""
        own = read_sentence(passage.text, passage.place, self.lexicon)
        others = self._stems_by_section.get((bool(passage.before), passage.place.section), set())
        figures = {own.keys[position] for position in own.tokens.quantities}
        return figures <= others and len(own.content & others) >= _RESTATED * len(own.content) > 0

    @cached_property
    def _stems_by_section(self) -> dict[tuple[bool, str], set[str]]:
        """What the old side (False) and the new (True) have, that the same sentence lacks on the other."""
        found: dict[tuple[bool, str], set[str]] = {}
        for each in self._passages:
            old, new = (
                read_sentence(t, each.place, self.lexicon).content
                for t in (each.before, each.after)
            )
            found.setdefault((False, each.place.section), set()).update(old - new)
            found.setdefault((True, each.place.section), set()).update(new - old)
        return found


def _beside_the_text(edit: Edit) -> Iterator[Verdict]:
    """For what changed in a line other than its words."""
    if edit.operation == "moved":
        yield verdict_for("moved", Quote(excerpt(edit.before), excerpt(edit.after)))
    elif edit.kind == "notice":
        yield verdict_for("archived" if edit.after else "restored", Quote(edit.before, edit.after))
    elif edit.kind == STRUCK:
        quote = Quote(excerpt(edit.shown_before), excerpt(edit.shown_after))
        yield verdict_for("text_removed" if edit.after else "rewording", quote)
    elif (edit.shown_before, edit.shown_after) != (edit.before, edit.after):
        if (edit.shown_after or edit.shown_before).startswith("<sha256:"):
            yield verdict_for("file")
        else:
            shown = edit.shown_before, edit.shown_after
            quote = Quote(*(excerpt(text, len(text)) for text in shown))
            yield verdict_for("media" if edit.kind in (IMAGE, EMBED) else "link", quote)


def _combined(
    edit: Edit, verdicts: list[Verdict], figures: list[tuple[Place, ChangedFigure]], is_legal: bool
) -> RankedEdit:
    verdicts = verdicts or [verdict_for("typo", Quote(excerpt(edit.before), excerpt(edit.after)))]
    first = max(verdicts, key=lambda each: each.importance)
    importance, reasons, phrase = first.importance, first.reasons, first.phrase
    if len(verdicts) > 1:
        reasons = reasons_among((v.importance, reason) for v in verdicts for reason in v.reasons)
        # A new phone number comes with a new link.
        phrases = {v.phrase and repr(v.phrase).lower() for v in verdicts if v.reasons != ("link",)}
        phrase = phrase if len(phrases) == 1 else None
    if (is_legal or edit.region == NAVIGATION) and importance >= ROUTINE:
        importance, reasons = REASONS["housekeeping"].weight, ("housekeeping",)
    return RankedEdit(edit, importance, reasons, first.quote, figures, phrase)
