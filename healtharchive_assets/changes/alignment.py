"""Lining up two sequences, in close to linear time however long they are."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence

from rapidfuzz.distance import Indel

# The exact method is quadratic, though with a tiny constant, so it only gets pieces this long.
_EXACT_LENGTH = 2000

Gap = tuple[int, int, int, int]


def differences(before: Sequence[str], after: Sequence[str]) -> Iterator[Gap]:
    """The stretches that differ, as (start, end) in `before` followed by the same in `after`."""
    numbers: dict[str, int] = {}
    left, right = (
        [numbers.setdefault(item, len(numbers)) for item in side] for side in (before, after)
    )
    a = b = 0
    for start_a, start_b, size in [*_matches(left, right), (len(left), len(right), 0)]:
        if start_a > a or start_b > b:
            yield a, start_a, b, start_b
        a, b = start_a + size, start_b + size


def _matches(left: list[int], right: list[int]) -> Iterator[tuple[int, int, int]]:
    is_long = max(len(left), len(right)) > _EXACT_LENGTH
    a = b = 0
    for anchor_a, anchor_b in [
        *(_anchors(left, right) if is_long else ()),
        (len(left), len(right)),
    ]:
        while a < anchor_a and b < anchor_b:
            end_a, end_b = min(a + _EXACT_LENGTH, anchor_a), min(b + _EXACT_LENGTH, anchor_b)
            found = Indel.editops(left[a:end_a], right[b:end_b]).as_matching_blocks()
            yield from ((a + block.a, b + block.b, block.size) for block in found if block.size)
            a, b = end_a, end_b
        if anchor_a < len(left):
            yield anchor_a, anchor_b, 1
        a, b = anchor_a + 1, anchor_b + 1


def _anchors(left: list[int], right: list[int]) -> list[tuple[int, int]]:
    """The longest run, in order, of items that stand exactly once on each side."""
    on_left, on_right = Counter(left), Counter(right)
    places = {item: index for index, item in enumerate(right) if on_right[item] == 1}
    pairs = [
        (i, places[item]) for i, item in enumerate(left) if on_left[item] == 1 and item in places
    ]
    tails: list[int] = []
    tail_pairs: list[int] = []
    previous = []
    for index, (_, place) in enumerate(pairs):
        length = bisect_left(tails, place)
        previous.append(tail_pairs[length - 1] if length else -1)
        tails[length : length + 1], tail_pairs[length : length + 1] = [place], [index]
    run, index = [], tail_pairs[-1] if pairs else -1
    while index >= 0:
        run.append(pairs[index])
        index = previous[index]
    return run[::-1]
