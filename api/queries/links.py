"""The URLs that answers point to."""

import tomllib
from datetime import datetime

from api.service import View
from resources.catalogue.model import ENTRIES_SOURCE
from resources.catalogue.sources_file import BUILT_IN
from resources.ledger.editions import Edition
from resources.web import urls

_BUILT_IN_CODES = frozenset(tomllib.loads(BUILT_IN.read_text("utf-8"))["sources"])


def stamp(moment: datetime) -> str:
    return f"{moment.year:04}{moment:%m%d%H%M%S}"


def replay_url(view: View, collection: str, moment: datetime, url: str) -> str:
    return f"{view.base_url}/replay/{collection}/{stamp(moment)}/{urls.normalise(url) or url}"


def browse_url(view: View, edition: Edition, moment: datetime, url: str, snapshot_id: int) -> str:
    pywb = view.settings.replay_base_url
    # pywb knows nothing of who may see an entry, so it is never given them.
    if pywb and edition.source != ENTRIES_SOURCE:
        return (
            f"{pywb.rstrip('/')}/job-{edition.id}/{stamp(moment)}/{url}#ha_snapshot={snapshot_id}"
        )
    return f"{replay_url(view, f'job-{edition.id}', moment, url)}#ha_snapshot={snapshot_id}"


def site_url(view: View, path: str = "") -> str:
    return view.settings.public_site_url.rstrip("/") + path


def has_frontend(view: View, source: str) -> bool:
    """The default frontend shows only the built-in sources."""
    return "public_site_url" in view.settings.model_fields_set or source in _BUILT_IN_CODES


def change_url(view: View, from_id: int | None, to_id: int) -> str:
    """The change in this server's reading room."""
    if from_id and view.visibility.shows_content:
        return f"{view.base_url}/compare?from={from_id}&to={to_id}"
    return f"{view.base_url}/pages/{to_id}"
