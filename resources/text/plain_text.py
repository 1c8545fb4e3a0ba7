"""Text for people: archived text kept as text in formats that would give it a meaning, and counts."""

import re

_CONTROL = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def markdown_text(value: object) -> str:
    text = " ".join(str("" if value is None else value).split())
    return re.sub(r"[\\`*\[\]<>|!&#]", r"\\\g<0>", text)


def csv_cell(value: object) -> object:
    """A value that neither a spreadsheet nor a terminal takes for a command."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def printable(text: str) -> str:
    """Without the characters that steer a terminal, or that XML forbids."""
    return _CONTROL.sub("", text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
