"""Telling a data set's landing page from any other page."""

import re

from resources.errors import UserError
from resources.platforms.model import CaptureError, Client, Listing
from resources.platforms.posts import X
from resources.platforms.readers import INVENIO_ID, READERS
from resources.web import urls
from resources.web.fetching import FetchError

# A platform's own hosts, and the paths on them that name a record.
_KNOWN = {
    "ckan": (
        r"open\.canada\.ca|ouvert\.canada\.ca",
        r"/(dataset|data/(en|fr)/info)/(?!.*/download(/|$)).",
    ),
    "dataverse": (r".*", r"[?&]persistentId=(doi|hdl)(:|%3A)"),
    "zenodo": (r"(www\.|sandbox\.)?zenodo\.org", f"/records?/{INVENIO_ID}"),
    "figshare": (r"(.+\.)?figshare\.com", r"/(articles|collections)/."),
    "archiveorg": (r"(www\.)?archive\.org", r"/(details/.|download/[^/]+/?$)"),
}
# Many institutions run these two, so any host with such a path is asked.
_SELF_HOSTED = ("ckan", "zenodo")


def declared_platforms(pairs: list[str]) -> dict[str, str]:
    found, names = {}, [*READERS, X]
    for pair in pairs:
        name, _, origin = pair.partition("=")
        if name not in names or not (url := urls.normalise(origin)):
            raise UserError(
                f"HEALTHARCHIVE_PLATFORM_ORIGINS has {pair!r}. Write NAME=URL, with a name from "
                f"{', '.join(names)}."
            )
        found[urls.origin_of(url)] = name
    return found


async def list_dataset(
    client: Client, url: str, declared: dict[str, str]
) -> tuple[str, Listing] | None:
    """The platform and its listing, or None if the URL is an ordinary page."""
    for name, (hosts, path) in _KNOWN.items():
        certain = declared.get(urls.origin_of(url)) == name or re.fullmatch(
            hosts, urls.host_of(url)
        )
        if not re.search(path, url) or not (certain or name in _SELF_HOSTED):
            continue
        try:
            return name, await READERS[name](client, url)
        except (CaptureError, FetchError) as error:
            # A reply that reads as a closed record shows that the host runs the platform.
            is_closed = isinstance(error, CaptureError) and error.status == "platform-restricted"
            if certain or (is_closed and client.replies):
                raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            if certain:
                detail = f"{name} answered in a shape that we do not know ({error!r})"
                raise CaptureError("platform-error", detail) from None
        client.replies.clear()
    return None
