"""From the lines of printed sheets to sentences, which do not depend on where lines and sheets end."""

import re

from resources.reading.documents.hyphens import LINE_END_HYPHEN, PRINTED, mend_words
from resources.reading.page import NOISE, Block, visible

_MARGIN_LINES = 3
_MAX_MARGIN_LENGTH = 160
# A left-hand sheet's header recurs two sheets on.
_NEIGHBOURS = (-2, -1, 1, 2)
_RESPELT = {
    **{"ﬀ": "ff", "ﬁ": "fi", "ﬂ": "fl", "ﬃ": "ffi", "ﬄ": "ffl", "\0": "", "\x02": LINE_END_HYPHEN},
    **{"\u00ad\r\n": "", "\u00ad\n": ""},
}
_NUMBER = re.compile(r"(\d{1,9})")
_PAGE_NUMBER = re.compile(
    r"[-–—|\[( ]*(?P<word>page |p\. ?)?(?P<number>\d{1,4}|(?<=page )[ivx]+)"
    r"(?: ?(?:of|de|sur|/) ?\d{1,4})?[-–—|\]) ]*",
    re.I,
).fullmatch
_MEASURE = re.compile(r"\d ?(?:[mµμk]?g|mcg|ml|iu|ui|mmol|ppm|%|°)(?![a-z])", re.I).search
_BULLETS = frozenset("•▪◦●○■□☐☒–*\uf0b7\uf0a7")
_NUMBERED = re.compile(r"\(?(?:\d{1,2}|[a-z])[.)] ").match
_SENTENCE_END = re.compile(
    r"[.!?](?<![A-Z\d]\.)(?<![A-Z][a-z]\.)(?<!\.[a-z]\.) (?=[A-ZÀ-Ý])|\. (?<=[\w-]{2}\d\. )(?=[A-ZÀ-Ý])"
)
# Neighbouring sheets may begin or end with the same few words by chance.
_MID_SENTENCE = re.compile(r"[a-zà-ÿ]+(?:[ ,]|[.!?]$)").match
_MIN_FULL_LINE = 40


def typeset_blocks(sheets: list[str]) -> tuple[list[Block], list[Block]]:
    """The text's sentences and other lines; and the running headers and page numbers."""
    lines_by_sheet = [_lines(sheet) for sheet in sheets]
    pieces: list[str] = []
    margins: list[str] = []
    is_full = False
    for index, lines in enumerate(lines_by_sheet):
        start, end = _body(lines_by_sheet, index)
        margins += lines[:start] + lines[end:]
        full_width = max(0.7 * max(map(len, lines[start:end]), default=0), _MIN_FULL_LINE)
        for line in lines[start:end]:
            if pieces:
                _join(pieces, line, is_full)
            pieces.append(line)
            is_full = len(line) >= full_width
    text = _SENTENCE_END.sub(lambda end: end[0][0] + "\n", mend_words("".join(pieces)))
    blocks = [Block("p", line, slot=PRINTED) for line in text.split("\n") if line]
    distinct = dict.fromkeys(map(mend_words, margins))
    # A dose is never noise, even at the foot of every sheet.
    blocks += [Block("p", line) for line in distinct if _MEASURE(line)]
    return blocks, [Block("p", line, region=NOISE) for line in distinct if not _MEASURE(line)]


def _lines(sheet: str) -> list[str]:
    for written, meant in _RESPELT.items():
        sheet = sheet.replace(written, meant)
    lines = visible(sheet.encode(errors="replace").decode()).splitlines()
    return list(filter(None, map(" ".join, map(str.split, lines))))


def _join(pieces: list[str], line: str, previous_is_full: bool) -> None:
    """Add what stands between the last line and this one."""
    previous, first = pieces[-1], line[0]
    last = previous[-1]
    if last in ("-", LINE_END_HYPHEN) and previous[-2:-1].isalnum() and first.isalnum():
        pieces[-1] = previous[:-1] + LINE_END_HYPHEN
    elif (
        first in _BULLETS
        or line.startswith("- ")
        or (line[1:3].strip(".) ") != line[1:3] and _NUMBERED(line))
    ):
        pieces.append("\n")
    elif first.islower() or last == ",":
        pieces.append(" ")
    else:
        is_row = last.isdigit() and line[-1].isdigit()
        pieces.append(" " if previous_is_full and last not in ".!?:" and not is_row else "\n")


def _body(sheets: list[list[str]], index: int) -> tuple[int, int]:
    """Where the sheet's own lines start and end."""
    lines = sheets[index]
    start = _margin_depth(sheets, index, lines[: _MARGIN_LINES + 2])
    depth = _margin_depth(sheets, index, lines[start:][: -_MARGIN_LINES - 3 : -1])
    return start, len(lines) - depth


def _margin_depth(sheets: list[list[str]], index: int, inward: list[str]) -> int:
    depth = 0
    while depth < len(inward) and _is_running(sheets, index, inward[depth]):
        depth += 1
    # Text that goes on repeating is the document's own, such as a slip printed twice.
    if depth > _MARGIN_LINES + 1 or (depth == len(sheets[index]) and _is_repeated(sheets, index)):
        return int(_is_page_number(inward[0], index)) if inward else 0
    return depth


def _is_repeated(sheets: list[list[str]], index: int) -> bool:
    """Whether the sheet has no line that all its neighbours lack, and neither have they."""
    return all(len(lines) <= len(sheets[index]) for lines in sheets[max(index - 2, 0) : index + 3])


def _is_page_number(line: str, index: int) -> bool:
    found = _PAGE_NUMBER(line)
    return bool(found and (found["word"] or found["number"] == str(index + 1)))


def _is_running(sheets: list[list[str]], index: int, line: str) -> bool:
    if len(line) > _MAX_MARGIN_LENGTH:
        return False
    if _is_page_number(line, index):
        return True
    if _MID_SENTENCE(line):
        return False
    for step in _NEIGHBOURS:
        if 0 <= index + step < len(sheets):
            others = sheets[index + step]
            for other in others[: _MARGIN_LINES + 2] + others[-_MARGIN_LINES - 2 :]:
                if -2 < len(other) - len(line) < 2 and _follows(line, other, step):
                    return True
    return False


def _follows(line: str, other: str, step: int) -> bool:
    """Whether two lines are the same, but for a number that counts the sheets."""
    if line == other:
        return True
    if line[0] != other[0] and not line[0].isdigit():
        return False
    ours, theirs = _NUMBER.split(line), _NUMBER.split(other)
    if ours[::2] != theirs[::2]:
        return False
    counters = [n for n in range(1, len(ours), 2) if ours[n] != theirs[n]]
    if len(counters) != 1 or int(theirs[counters[0]]) - int(ours[counters[0]]) != step:
        return False
    # "Step 2" and "Dose 2" can keep pace with the sheets too.
    before, after = ours[counters[0] - 1], ours[counters[0] + 1]
    is_labelled = before.lower().rstrip(" .").endswith(("page", " p"))
    return (
        is_labelled
        or not before
        or (not after and len(before.split()) != 1)
        or not before.strip()[-1:].isalpha()
    )
