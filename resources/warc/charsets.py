"""Turning a page's bytes into text. Labels are often wrong, so the bytes are asked first."""

import codecs
import re

import webencodings

_LABEL = re.compile(r"""charset\s*=\s*["']?\s*([\w:.-]+)""", re.I)
_DECLARATION = re.compile(
    rb"""<meta[^>]{0,300}?charset\s*=\s*["']?\s*([\w:.-]+)|<\?xml[^>]{0,100}encoding=["']([\w-]+)"""
    rb"""|^@charset "([\w-]+)""",
    re.I,
)
_ACCENTED = re.compile("[À-ÿ]")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    # These open a UTF-8 character that was cut in half, as in a shortened teaser.
    is_cut = stray in (b"\xc2", b"\xc3", b"\xe2\x80")
    return "\ufffd" if is_cut else stray.decode("cp1252", "replace"), error.end


codecs.register_error("as-windows-1252", _as_windows_1252)


def decode_text(body: bytes, content_type: str = "") -> str:
    for mark, encoding in _MARKS:
        if body.startswith(mark):
            return body.decode(encoding, "replace")
    if body[:200].count(0) > len(body[:200]) // 3:
        return body.decode("utf-16-le" if body[0] else "utf-16-be", "replace")
    try:
        # Other encodings are almost never valid UTF-8 by chance; ISO-2022 is, being 7-bit.
        if not (body.isascii() and b"\x1b$" in body):
            return body.decode()
    except UnicodeDecodeError:
        pass
    lenient = body.decode(errors="replace")
    broken = lenient.count("\ufffd")
    whole = len(lenient) - len(lenient.encode("ascii", "ignore")) - broken
    if broken and (whole > 2 * broken or len(_ACCENTED.findall(lenient)) >= broken):
        return body.decode(errors="as-windows-1252")  # UTF-8 with stray bytes pasted in.
    for label in _labels(body, content_type):
        found = webencodings.lookup(label)
        if found and not found.name.startswith(("utf-", "replacement")):
            return str(found.codec_info.decode(body, "replace")[0])
    return _detect(body)


def _labels(body: bytes, content_type: str) -> list[str]:
    labels = _LABEL.findall(content_type)
    if declared := _DECLARATION.search(body, 0, 16384):
        labels.append(declared[declared.lastindex or 1].decode())
    return labels


def _detect(body: bytes) -> str:
    # Western text has an accent here and there. Detectors often take short French for Baltic.
    runs = _HIGH_RUN.findall(body, 0, 2**18)
    if runs and sum(map(len, runs)) <= 1.6 * len(runs):
        return body.decode("cp1252", "replace")
    from charset_normalizer import from_bytes

    best = from_bytes(body[: 2**18]).best()
    return body.decode(best.encoding if best else "cp1252", "replace")
