"""The edits of `edits.txt`, and pages made of them."""

import re
from pathlib import Path
from typing import NamedTuple

from healtharchive_assets.changes.comparison import compare
from healtharchive_assets.changes.ranking.pages import rank_edits
from resources.reading.page import Block

_EDITS = Path(__file__).with_name("edits.txt")


class Labelled(NamedTuple):
    reasons: list[str]
    before: list[Block]
    after: list[Block]
    written: str


def read_edits(path=_EDITS):
    edits, reasons = [], []
    for line in path.read_text("utf-8").splitlines():
        if line.startswith("["):
            reasons = line.strip("[]").split()
        elif line and not line.startswith("#"):
            edits.append(Labelled(reasons, *sides_of(line), line))
    return edits


def sides_of(written):
    heading, *sides = re.fullmatch(r"(?:\{(.*?)\} )?(.*) => (.*)", written).groups()
    return [[Block("h2", heading)] * bool(heading) + [*map(_block, s.split(" // "))] for s in sides]


def _block(line):
    if " | " in line:
        return Block("header" if line[0] == "!" else "row", line.lstrip("!").replace(" | ", "\t"))
    return Block("li", line[2:]) if line.startswith("- ") else Block("p", line)


def ranked(written, **options):
    return rank_edits(compare(*sides_of(written)), **options)
