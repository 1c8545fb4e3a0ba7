"""Parameters that differ on every visit, and so do not say what is being asked for."""

import re

# Each pattern is of a whole `name=value`, and is read alike by Python and by DuckDB.
_CLOCK = r"1\d{9}(?:\d{3})?(?:\.\d+)?"
_BUSTER = (
    r"_=[\w.]*|(?:no_?cache|cache_?bust(?:er)?|prevent_?cache)=[\w.-]+"
    r"|(?:bust|rand|random|rnd)=[\d.]+"
    rf"|(?:(?:_\w+|t|ts|r|v|cb|z)=)?(?:{_CLOCK}|0\.\d{{10,}})"
)
_CALLBACK = r"(?:\w*callback|jsonp\w*)=[a-z_$][\w$.]*|cb=[a-z_$][\w$.]*\d{4}[\w$.]*"
_VERSION = r"(?:v|ver|version|rev|hash|build|t|ts|cb|_\w*)=[\w.-]*|[\w.-]*\d[\w.-]*"
_NAMED_CLOCK = rf"[^=]*=({_CLOCK})"
_NAMED_RANDOM = r"[^=]*=0\.\d{14,}"
# All that any rule below may set aside.
MAY_VARY = "|".join((_BUSTER, _CALLBACK, _VERSION, _NAMED_CLOCK, _NAMED_RANDOM))

is_buster = re.compile(_BUSTER, re.I | re.A).fullmatch
is_callback = re.compile(_CALLBACK, re.I | re.A).fullmatch
# True only of a stylesheet, a script, a font or a picture: a data file's `v=2` is other data.
is_version = re.compile(_VERSION, re.I | re.A).fullmatch
may_vary = re.compile(MAY_VARY, re.I | re.A).fullmatch


def is_random(pair: str) -> bool:
    """What `Math.random()` gives, under any name but a coordinate's."""
    return bool(re.fullmatch(rf"(?!lat|lo?ng?|[xy]=){_NAMED_RANDOM}", pair, re.I | re.A))


def clock_in(pair: str) -> float | None:
    """The Unix time that a parameter of any name holds, unless it is a round one, such as a day."""
    found = re.fullmatch(_NAMED_CLOCK, pair, re.A)
    seconds = float(found[1]) if found else 0
    seconds /= 1000 if seconds > 10**11 else 1
    return seconds if seconds % 900 else None
