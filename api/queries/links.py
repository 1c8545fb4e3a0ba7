"""The URLs that answers point to."""

from datetime import datetime

from api.service import View
from resources.catalogue.model import ENTRIES_SOURCE
from resources.ledger.editions import Edition
from resources.web import urls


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
