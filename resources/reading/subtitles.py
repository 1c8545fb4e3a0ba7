"""The words of a WebVTT or SubRip file."""

import re
from html import unescape

_SENTENCE_END = re.compile(r"(?<=[.!?。])\s+")


def transcript(subtitles: str) -> str:
    """A line for each sentence, so that a phrase is found across cues."""
    said: list[str] = []
    for block in re.split(r"\n{2,}", re.sub(r"\r\n?", "\n", subtitles)):
        _, is_cue, rest = block.partition("-->")
        for line in rest.split("\n")[1:] if is_cue else []:
            words = " ".join(unescape(re.sub(r"<[/\w][^<>]*>|\{\\[^{}]*\}", "", line)).split())
            # Rolling captions show each line twice.
            if words and words not in said[-1:]:
                said.append(words)
    return _SENTENCE_END.sub("\n", " ".join(said))
