"""One sentence's verdict: its findings weighed into an importance, with its reasons and quote."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from healtharchive_assets.changes.quantities import pair_quantities
from healtharchive_assets.changes.ranking.figures import GUIDING, ChangedFigure, figure_findings
from healtharchive_assets.changes.ranking.quoting import (
    Quote,
    excerpt,
    quote_revision,
    quote_sentence,
)
from healtharchive_assets.changes.ranking.sentences import (
    DOUBTFUL,
    Finding,
    Place,
    Revision,
    Sentence,
    read_sentence,
)
from healtharchive_assets.changes.ranking.stance import stance_findings
from healtharchive_assets.changes.ranking.substance import (
    plain_findings,
    substance_findings,
    whole_sentence_findings,
)
from resources.news.lexicon import Lexicon
from resources.news.reasons import IMPORTANT, REASONS, ROUTINE

_MOST_REASONS = 4
_WORDS_OF_AN_EDIT = 7
# A substitution of more words than this is not looked for on other pages.
_PHRASE_WORDS = 6


class Verdict(NamedTuple):
    importance: int
    # The weightiest first.
    reasons: tuple[str, ...]
    quote: Quote = Quote()
    figures: tuple[ChangedFigure, ...] = ()
    # The old and new words, if all that happened is that the one replaced the other.
    phrase: tuple[str, str] | None = None


def verdict_for(reason: str, quote: Quote = Quote()) -> Verdict:  # noqa: B008
    return Verdict(REASONS[reason].weight, (reason,), quote)


@lru_cache(maxsize=8192)
def judge(before: str, after: str, place: Place, lexicon: Lexicon) -> Verdict:
    """`before` is empty for a sentence that was added, and `after` for one that was removed."""
    if not (before and after):
        return _judge_whole(before or after, int(bool(after)), place, lexicon)
    if before != after and _remade(before) == _remade(after):
        return verdict_for("typo", Quote(excerpt(before), excerpt(after)))
    revision = Revision.of(_remade(before), _remade(after), place, lexicon)
    pairing = pair_quantities(revision.old.tokens, revision.new.tokens, revision.gaps)
    findings, figures = figure_findings(revision, pairing)
    if _changes_words(revision):
        # In a long sentence that was written anew, any word may have come or gone.
        doubt = min(
            max(len(revision.old.subject ^ revision.new.subject) - _WORDS_OF_AN_EDIT, 0) * 3, 30
        )
        findings += (
            each._replace(adjustment=each.adjustment - doubt * (each.reason != "watched_word"))
            for each in (*stance_findings(revision), *substance_findings(revision))
        )
    findings += plain_findings(revision, {finding.gap for finding in findings})
    importance, reasons, gap = _weigh(findings, revision.sides)
    quote = quote_revision(revision, gap)
    return Verdict(importance, reasons, quote, tuple(figures), _phrase(revision))


def _remade(text: str) -> str:
    """As it was before its UTF-8 was read as a Western encoding, if it was."""
    if "Ã" in text or "â" in text:
        for encoding in ("latin-1", "cp1252"):
            with suppress(UnicodeError):
                return text.encode(encoding).decode()
    return text


def _judge_whole(text: str, side: int, place: Place, lexicon: Lexicon) -> Verdict:
    sentence = read_sentence(text, place, lexicon)
    importance, reasons, _ = _weigh(whole_sentence_findings(sentence, side), [sentence])
    telling = [cue for name in ("recall", "harm", "warning") for cue in sentence.found(name)]
    around = sentence.tokens.spans[telling[0].start][0] if telling else 0
    return Verdict(importance, reasons, quote_sentence(text, side, place, around))


def _changes_words(revision: Revision) -> bool:
    return any(
        position not in sentence.tokens.quantities
        for gap in range(len(revision.gaps))
        if gap not in revision.misspelt
        for side, sentence in enumerate(revision.sides)
        for position in revision.stretch(side, gap)
    )


def _weigh(
    findings: Iterable[Finding], sentences: Iterable[Sentence]
) -> tuple[int, tuple[str, ...], int]:
    """The importance, the reasons and the gap to quote."""
    sentences = list(sentences)
    scored = []
    for reason, adjustment, gap in findings:
        score = REASONS[reason].weight + adjustment
        if score >= ROUTINE and reason != "watched_word":
            if all(sentence.is_housekeeping for sentence in sentences):
                reason, score = "housekeeping", REASONS["housekeeping"].weight
            elif reason not in (*GUIDING, "figure") and all(
                each.is_statistical for each in sentences
            ):
                reason, score = "count", REASONS["count"].weight + 10
            elif REASONS[reason].weight >= IMPORTANT:
                score += _bearing(reason, sentences)
        scored.append((score, reason, gap))
    scored.sort(key=lambda each: -each[0])
    score, _, gap = scored[0] if scored else (0, "", 0)
    return score, reasons_among((each, reason) for each, reason, _ in scored), gap


def _bearing(reason: str, sentences: list[Sentence]) -> int:
    """A "not" matters less where nothing is advised, and little where health is not the subject."""
    advises = any(sentence.advises for sentence in sentences)
    if not advises and all(sentence.is_a_datum for sentence in sentences):
        return DOUBTFUL - 10
    if any(sentence.is_about_health for sentence in sentences):
        return 0 if advises else -3
    if reason in ("weakened", "strengthened"):
        return -17
    return -6 if advises else -18


def reasons_among(scored: Iterable[tuple[int, str]]) -> tuple[str, ...]:
    """Weightiest first. Upkeep is not named beside what matters."""
    ranked = sorted(scored, key=lambda each: -each[0])
    least = ROUTINE if ranked and ranked[0][0] >= ROUTINE else 0
    return tuple(dict.fromkeys(reason for score, reason in ranked if score >= least))[
        :_MOST_REASONS
    ]


def _phrase(revision: Revision) -> tuple[str, str] | None:
    old, new = revision.old.tokens, revision.new.tokens
    if any(max(b - a, d - c) > _PHRASE_WORDS for a, b, c, d in revision.gaps):
        return None
    phrases = [(old.written(a, b), new.written(c, d)) for a, b, c, d in revision.gaps]
    is_one = len({(was.lower(), now.lower()) for was, now in phrases}) == 1
    return phrases[-1] if is_one else None
