"""A page's edits as sentences and cells, each beside the one that it became."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from healtharchive_assets.changes.alignment import differences
from healtharchive_assets.changes.comparison import Comparison, Edit
from healtharchive_assets.changes.ranking.sentences import Place, read_sentence, sentences_of
from resources.news.lexicon import Lexicon
from resources.reading.page import HEADER_ROW, ROW, Block

# Two sentences that share this much are versions of one; less will do in the same place.
_ALIKE, _ALIKE_IN_PLACE = 0.5, 0.25
# A stem that more sentences have than this does not help to find a sentence's other version.
_COMMON_STEM = 30
_LIST_LINES = 60
_LONGEST_SENTENCE = 2000
_CONTEXT_WORDS = 25


class Passage(NamedTuple):
    # Of its edit, among the page's.
    position: int
    # Empty on the side that lacks it.
    before: str
    after: str
    place: Place
    # The edit that holds its old version, if that is another.
    origin: int | None = None

    @property
    def text(self) -> str:
        return self.after or self.before


def passages_of(
    position: int, edit: Edit, comparison: Comparison | None, lexicon: Lexicon
) -> Iterator[Passage]:
    if edit.kind not in (ROW, HEADER_ROW) or "\t" not in (edit.before or edit.after):
        yield from _of_prose(
            position, edit.before, edit.after, _place_of(edit, comparison), lexicon
        )
    elif cells := comparison and comparison.cells(edit.line):
        for column, was, now in cells:
            label = "" if edit.row_label in (was, now) else edit.row_label
            yield from _of_prose(
                position, was, now, Place(edit.section, label, column, True), lexicon
            )
    else:
        place = Place(edit.section, ", ".join(edit.columns), is_row=True)
        yield from _in_windows(position, edit.before, edit.after, place)


def _place_of(edit: Edit, comparison: Comparison | None) -> Place:
    is_introduced = edit.kind == "li" or not any(map(str.isalpha, edit.before + edit.after))
    if not is_introduced or comparison is None:
        return Place(edit.section)
    if edit.line.after is not None:
        return Place(edit.section, _lead_of(comparison.after, edit.line.after))
    return Place(edit.section, _lead_of(comparison.before, edit.line.before or 0))


def _lead_of(blocks: Sequence[Block], index: int) -> str:
    for block in reversed(blocks[max(index - _LIST_LINES, 0) : index]):
        if block.text.endswith(":") and not block.is_heading:
            return sentences_of(block.text)[-1]
        if block.kind != "li":
            break
    return ""


def _of_prose(
    position: int, before: str, after: str, place: Place, lexicon: Lexicon
) -> Iterator[Passage]:
    old, new = sentences_of(before), sentences_of(after)
    if len(old) == len(new) == 1 and (place.is_row or len(before) < 60):
        yield from _in_windows(position, before, after, place)
        return
    for was, now in _differing(old, new):
        if len(was) != len(now) and _is_split(was, now, place, lexicon):
            was, now = [" ".join(was)], [" ".join(now)]
        if len(was) == len(now) and all(
            _likeness(a, b, place, lexicon) >= (_ALIKE if len(was) > 1 else _ALIKE_IN_PLACE)
            for a, b in zip(was, now, strict=True)
        ):
            for a, b in zip(was, now, strict=True):
                yield from _in_windows(position, a, b, place)
        else:
            yield from (Passage(position, a[:_LONGEST_SENTENCE], "", place) for a in was)
            yield from (Passage(position, "", b[:_LONGEST_SENTENCE], place) for b in now)


def _differing(old: list[str], new: list[str]) -> list[tuple[list[str], list[str]]]:
    # Most lines differ in one place, which needs no aligning.
    shared = set(old) & set(new)
    was, now = ([each for each in side if each not in shared] for side in (old, new))
    if not shared or (len(was) + len(now) == 1 and len(old) - len(was) == len(new) - len(now)):
        return [(was, now)]
    return [(old[a:b], new[c:d]) for a, b, c, d in differences(old, new)]


def _is_split(was: list[str], now: list[str], place: Place, lexicon: Lexicon) -> bool:
    """Whether one sentence became a few that say the same, or a few became one."""
    one, few = sorted((was, now), key=len)
    if len(one) != 1 or len(few) > 3:
        return False
    whole = _stems(one[0], place, lexicon)
    parts = [_stems(part, place, lexicon) for part in few]
    return all(2 * len(part & whole) >= len(part) for part in parts) and all(
        part & whole - set().union(*parts[:n], *parts[n + 1 :]) for n, part in enumerate(parts)
    )


def _in_windows(position: int, before: str, after: str, place: Place) -> Iterator[Passage]:
    """Text that runs on without a full stop is judged around each of its differences."""
    if not (before and after) or len(before) + len(after) <= 2 * _LONGEST_SENTENCE:
        yield Passage(
            position, before[: 2 * _LONGEST_SENTENCE], after[: 2 * _LONGEST_SENTENCE], place
        )
        return
    old, new = before.split(" "), after.split(" ")
    gaps, reached = list(differences(old, new)), 0
    following = [*(gap[0] for gap in gaps[1:]), len(old)]
    for (start_a, end_a, start_b, end_b), ahead in zip(gaps, following, strict=False):
        left, right = min(start_a - reached, _CONTEXT_WORDS), min(ahead - end_a, _CONTEXT_WORDS)
        sides = old[start_a - left : end_a + right], new[start_b - left : end_b + right]
        was, now = (" ".join(side)[:_LONGEST_SENTENCE] for side in sides)
        yield Passage(position, was, now, place)
        reached = end_a


def _stems(text: str, place: Place, lexicon: Lexicon) -> set[str]:
    return read_sentence(text[:_LONGEST_SENTENCE], place, lexicon).subject


@lru_cache(maxsize=4096)
def _likeness(before: str, after: str, place: Place, lexicon: Lexicon) -> float:
    old, new = _stems(before, place, lexicon), _stems(after, place, lexicon)
    return 2 * len(old & new) / (len(old) + len(new)) if old or new else 1


def rejoined(passages: list[Passage], lexicon: Lexicon) -> list[Passage]:
    """With each lost sentence beside the new one that it was moved to, or rewritten as."""
    lost = {n: each for n, each in enumerate(passages) if not each.after}
    fresh = {n: each for n, each in enumerate(passages) if not each.before}
    if not (lost and fresh):
        return passages
    joined: dict[int, Passage | None] = dict(enumerate(passages))
    for a, b in _candidates(lost, fresh, lexicon):
        if a in lost and b in fresh:
            old, new = lost.pop(a), fresh.pop(b)
            joined[a], joined[b] = None, new._replace(before=old.before, origin=old.position)
    return [each for each in joined.values() if each]


def _candidates(
    lost: dict[int, Passage], fresh: dict[int, Passage], lexicon: Lexicon
) -> list[tuple[int, int]]:
    """The likeliest pairs first."""
    having: dict[str, list[int]] = {}
    for a, old in lost.items():
        for key in (old.before, *_stems(old.before, old.place, lexicon)):
            having.setdefault(key, []).append(a)
    scored = []
    for b, new in fresh.items():
        stems = _stems(new.after, new.place, lexicon)
        scored += [
            (-2.0, abs(a - b), a, b)
            for a in having.get(new.after, ())[:_COMMON_STEM]
            if lost[a].before == new.after
        ]
        telling = (having[s] for s in stems if 0 < len(having.get(s, ())) <= _COMMON_STEM)
        for a, _ in Counter(a for those in telling for a in those).most_common(4):
            if (score := _kinship(lost[a], new, lexicon)) > 0:
                scored.append((-score, abs(a - b), a, b))
    return [(a, b) for _, _, a, b in sorted(scored)]


def _kinship(old: Passage, new: Passage, lexicon: Lexicon) -> float:
    """Above 0 for two versions of one sentence."""
    was, now = _stems(old.before, old.place, lexicon), _stems(new.after, new.place, lexicon)
    shared = len(was & now)
    likeness = 2 * shared / (len(was) + len(now))
    is_near = abs(old.position - new.position) <= 1 and old.place.section == new.place.section
    # Rows look alike, so only their labels tell.
    if old.position != new.position and old.place.is_row and new.place.is_row:
        return likeness * (old.before.partition("\t")[0] == new.after.partition("\t")[0])
    if is_near:
        return likeness + 0.1 if likeness >= _ALIKE_IN_PLACE else 0
    return likeness if likeness >= _ALIKE and shared > 1 else 0
