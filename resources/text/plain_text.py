"""Text for people: archived text kept as text in formats that would give it a meaning, and counts."""

import re

_CONTROL = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def markdown_text(value: object) -> str:
    text = " ".join(str("" if value is None else value).split())
    return re.sub(r"[\\`*\[\]<>|!&#]", r"\\\g<0>", text)


def csv_cell(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r")
    )
    return f"'{value}" if is_formula else value


def printable(text: str) -> str:
    """Without the characters that steer a terminal, or that XML forbids."""
    return _CONTROL.sub("", text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
