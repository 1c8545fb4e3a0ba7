"""One spelling for what a reader takes to be the same word, in any script."""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise

# Han, kana, Thai, Lao, Tibetan, Burmese and Khmer, and Hangul, whose particles join their words.
UNSPACED = (
    "\u0e01-\u0e3a\u0e40-\u0e4e\u0e81-\u0ecd\u0f40-\u0fbc\u1000-\u103f\u1780-\u17d3\u3005-\u3007"
    "\u3041-\u30fa\u30fc-\u30ff\u3400-\u9fff\uac00-\ud7a3\uf900-\ufaff\U00020000-\U0003ffff"
)
# Most English and French text has no other characters, and so is passed over quickly.
_UNUSUAL = re.compile("[^\0-\xa0«»À-ÿŒœ–—‘’“”•]+")
_LOOSE_ACCENT = re.compile("[\u0300-\u036f]")
_SUPERSCRIPTS = re.compile("[¹²³⁰⁴-⁹]+")
_KANA_VOICING = 8
_THAI_VOWELS = (103, 118)
# Letters that Arabic and Persian keyboards give for each other, and the stroke that stretches words.
_ARABIC = str.maketrans("یىکةۀٱ", "ييكهها", "ـ")
# `\w` leaves out the vowel signs of India's scripts.
_LETTER = rf"(?:[^\W{UNSPACED}]|[\u0900-\u0963\u0971-\u0df3])"
_WORD = re.compile(rf"([{UNSPACED}]+)|({_LETTER}+(?:[-']{_LETTER}+)*)")
_LATIN_WORD = re.compile(r"\w+(?:[-']\w+)*")
_ELISION = re.compile(r"\b(?:[cdjlmnst]|qu)'")


def plain_forms(text: str) -> str:
    """Without compatibility forms, invisible characters and optional marks. Latin accents stay."""
    if text.isascii():
        return text
    if _LOOSE_ACCENT.search(text):
        text = unicodedata.normalize("NFC", text)
    return _UNUSUAL.sub(_plain_run, text)


def words_in(text: str) -> list[str]:
    """In lower case. A script that has no spaces gives each pair of neighbouring characters."""
    text = _ELISION.sub("", plain_forms(text.lower()).lower().replace("’", "'"))
    if not _UNUSUAL.search(text):
        return _LATIN_WORD.findall(text)
    words: list[str] = []
    for unspaced, word in _WORD.findall(text):
        words += map("".join, pairwise(unspaced)) if len(unspaced) > 1 else [unspaced or word]
    return words


def _plain_run(found: re.Match[str]) -> str:
    # A footnote's number is no part of the word before it.
    run = _SUPERSCRIPTS.sub(r" \g<0> ", found[0])
    return unicodedata.normalize("NFC", "".join(map(_plain_character, run)))


@lru_cache(maxsize=65_536)
def _plain_character(character: str) -> str:
    category = unicodedata.category(character)
    if category == "Cf" or "VARIATION SELECTOR" in unicodedata.name(character, ""):
        return ""
    if category == "Nd":
        return str(unicodedata.digit(character))
    plain = unicodedata.normalize("NFKC", character)
    if unicodedata.name(plain[0], "").startswith("LATIN") and category[0] == "L":
        return plain
    kept = [each for each in unicodedata.normalize("NFD", plain) if not _is_optional(each)]
    plain = "".join(kept).translate(_ARABIC).replace("ς", "σ")
    # "Aspirin™" and "1½" are two words each.
    is_sign = category == "So" or unicodedata.decomposition(character).startswith("<fraction>")
    return f" {plain} " if is_sign and plain != character else plain


def _is_optional(mark: str) -> bool:
    return unicodedata.combining(mark) not in (0, _KANA_VOICING, *_THAI_VOWELS)
