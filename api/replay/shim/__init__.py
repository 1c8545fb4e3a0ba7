"""The script that runs before an archived page's own. Its files share one scope, in this order."""

import hashlib
from pathlib import Path

from starlette.responses import Response

_FILES = ("hooks", "addresses", "windows", "markup", "elements", "requests", "state", "start")
_BODY = "\n".join(Path(__file__).with_name(f"{name}.js").read_text("utf-8") for name in _FILES)
SOURCE = (
    f'(function install(settings) {{\n"use strict";\n{_BODY}}})'
    "(self.__archiveSettings ?? JSON.parse(document.currentScript.dataset.settings))"
)
# Where replay's own files are, beside collections and beside an archived site's folders.
FOLDER = "_archive_"
NAME = f"shim-{hashlib.sha256(SOURCE.encode()).hexdigest()[:12]}.js"


def response() -> Response:
    headers = {"Cache-Control": "public, max-age=31536000", "Access-Control-Allow-Origin": "*"}
    return Response(SOURCE, headers=headers, media_type="text/javascript")
