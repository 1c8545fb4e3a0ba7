"""Remembering what a function makes of the strings that a site's pages repeat."""

from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")
_MAX_ENTRIES = 2**14
# Longer strings hardly ever recur, and inline images would fill the memory.
_MAX_KEY_LENGTH = 400


class Memo(dict[str, Value]):
    def __init__(self, compute: Callable[[str], Value]) -> None:
        self._compute = compute

    def __missing__(self, key: str) -> Value:
        value = self._compute(key)
        if len(key) <= _MAX_KEY_LENGTH:
            if len(self) >= _MAX_ENTRIES:
                self.clear()
            self[key] = value
        return value
