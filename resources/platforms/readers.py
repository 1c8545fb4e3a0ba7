"""Listing a data set's files, one function for each platform."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import parse_qs, quote, unquote, urlsplit

from resources.ledger.database import now
from resources.platforms.model import CaptureError, Client, Listing, RemoteFile, checksum, safe_path
from resources.web import urls

_PAGE_SIZE = 100
_FIGSHARE_PAUSE_SECONDS = 1
_ZENODO_BUNDLE_BYTES = 300 * 10**6
# Zenodo numbers its records. Other InvenioRDM repositories give them ids such as abcde-fg123.
INVENIO_ID = r"(?:[a-z0-9]{5}-[a-z0-9]{5}|\d+)"
_ARCHIVE_ORG_OWN_FILES = (
    *(
        "_meta.xml",
        "_files.xml",
        "_meta.sqlite",
        "_archive.torrent",
        "_itemimage.jpg",
        "_thumb.png",
    ),
    "_reviews.xml",
)


def _match(pattern: str, url: str, what: str) -> re.Match[str]:
    found = re.fullmatch(pattern, urlsplit(url).path.rstrip("/"))
    if found is None:
        raise CaptureError("platform-scope", f"this is not the landing page of {what}")
    return found


async def ckan(client: Client, url: str) -> Listing:
    found = _match(r"(.*?)(?:/(?:en|fr))?/(?:dataset|info)/([\w-]+)", url, "a whole data set")
    portal = urls.origin_of(url) + found[1]
    reply = await client.json(f"{portal}/api/3/action/package_show?id={found[2]}")
    if not reply["success"]:
        missing = "Not Found" in str(reply.get("error"))
        raise CaptureError(
            "platform-404" if missing else "platform-restricted", str(reply.get("error"))
        )
    package = reply["result"]
    if package.get("state", "active") != "active":
        raise CaptureError("platform-404", f"the data set is {package['state']}")
    if package.get("private"):
        raise CaptureError("platform-restricted", "the data set is private")
    files = [_ckan_file(portal, url, item) for item in package["resources"]]
    title = (package.get("title_translated") or {}).get("en") or package.get("title")
    return Listing(package["id"], package.get("metadata_modified"), title, files)


def _ckan_file(portal: str, landing_url: str, item: dict[str, Any]) -> RemoteFile:
    """Its name is a label, its size is an estimate, and its hash and even its URL are free text."""
    typed = (item.get("url") or "").strip()
    if typed in ("", "_datastore_only_resource") and item.get("datastore_active"):
        return RemoteFile(f"{item['id']}/table.csv", f"{portal}/datastore/dump/{item['id']}")
    target = urls.normalise(typed, landing_url) if typed else None
    name = unquote(urlsplit(target).path).rpartition("/")[2] if target else ""
    return RemoteFile(f"{item['id']}/{name or 'index'}", target or typed)


async def dataverse(client: Client, url: str) -> Listing:
    query, origin = parse_qs(urlsplit(url).query), urls.origin_of(url)
    if "persistentId" not in query or re.search(r"/file\.xhtml|/datafile/", url):
        raise CaptureError("platform-scope", "this is not the landing page of a whole data set")
    identifier, asked = query["persistentId"][0], query.get("version", [""])[0]
    key, api = (
        f"persistentId={quote(identifier, safe=':/')}",
        f"{origin}/api/datasets/:persistentId",
    )
    if asked and not re.fullmatch(r"\d+(\.\d+)?", asked):
        raise CaptureError("platform-restricted", f"version {asked} is not published")
    latest = (await client.json(f"{api}/?{key}"))["data"].get("latestVersion")
    if not latest or (not asked and latest.get("versionState", "RELEASED") != "RELEASED"):
        raise CaptureError("platform-restricted", "the data set has no published version")
    version = asked or f"{latest['versionNumber']}.{latest['versionMinorNumber']}"
    listed: list[Any] = [] if asked else latest["files"]
    while asked and len(listed) <= client.max_files:
        page = await client.json(
            f"{api}/versions/{asked}/files?{key}&limit={_PAGE_SIZE}&offset={len(listed)}"
        )
        listed += page["data"]
        if not page["data"] or len(listed) >= page.get("totalCount", 0):
            break
    fields = latest.get("metadataBlocks", {}).get("citation", {}).get("fields", [])
    title = next((field["value"] for field in fields if field["typeName"] == "title"), None)
    bundle = f"{origin}/api/access/dataset/:persistentId/versions/{version}?{key}&format=original"
    return Listing(
        identifier, version, title, [_dataverse_file(origin, item) for item in listed], bundle
    )


def _dataverse_file(origin: str, item: dict[str, Any]) -> RemoteFile:
    data, today = item["dataFile"], now().date().isoformat()
    # A table is served converted unless asked for, and its checksum is the original's.
    converted = "originalFileFormat" in data or "originalFileName" in data
    declared = data.get("checksum") or {"type": "md5", "value": data.get("md5")}
    embargoed = (data.get("embargo") or {}).get("dateAvailable", "") > today
    expired = (data.get("retention") or {}).get("dateUnavailable", "9999") < today
    return RemoteFile(
        f"{item.get('directoryLabel', '')}/{data.get('originalFileName') or data['filename']}",
        f"{origin}/api/access/datafile/{int(data['id'])}" + "?format=original" * converted,
        data.get("originalFileSize" if converted else "filesize"),
        checksum(declared["type"], declared["value"]),
        bool(item.get("restricted")) or embargoed or expired,
    )


async def zenodo(client: Client, url: str) -> Listing:
    """And any other InvenioRDM repository."""
    found = _match(f"/records?/({INVENIO_ID})", url, "a whole record")
    records = f"{urls.origin_of(url)}/api/records"
    record = await client.json(f"{records}/{found[1]}")
    described, access, listed = record["metadata"], record.get("access") or {}, record["files"]
    right = described.get("access_right") or access.get("files", "public")
    if right not in ("open", "public"):
        until = described.get("embargo_date") or (access.get("embargo") or {}).get("until")
        detail = f"the record is {right}" + (f" until {until}" if until else "")
        raise CaptureError("platform-restricted", detail)
    # A list is Zenodo's own older form.
    is_zenodo = isinstance(listed, list)
    files = [
        RemoteFile(
            item["key"],
            item["links"]["self"]
            if is_zenodo
            else f"{records}/{record['id']}/files/{quote(item['key'])}/content",
            item["size"],
            checksum(*(item.get("checksum") or ":").split(":", 1)),
        )
        for item in (listed if is_zenodo else listed.get("entries", {}).values())
    ]
    # The series is the identity, and each version has an id of its own.
    series = record.get("conceptrecid") or record.get("parent", {}).get("id") or record["id"]
    return Listing(
        str(series),
        str(record["id"]),
        described.get("title"),
        files,
        record["links"].get("archive"),
        _ZENODO_BUNDLE_BYTES if is_zenodo else None,
    )


async def figshare(client: Client, url: str) -> Listing:
    found = _match(r"/articles/(?:[^/]+/){1,2}?(\d+)(?:/(\d{1,3}))?", url, "an article")
    is_hosted = urls.host_of(url).endswith("figshare.com")
    api = (
        f"{'https://api.figshare.com' if is_hosted else urls.origin_of(url)}/v2/articles/{found[1]}"
    )
    article = await client.json(f"{api}/versions/{found[2]}" if found[2] else api)
    closed = ("is_embargoed", "is_confidential", "is_metadata_record", "download_disabled")
    if reason := next(
        (flag for flag in closed if article.get(flag)),
        None if article["is_public"] else "not public",
    ):
        raise CaptureError("platform-restricted", f"the article is marked {reason}")
    version, listed = int(article["version"]), list[Any]()
    # The list inside the article stops at ten files.
    for number in range(1, client.max_files // _PAGE_SIZE + 2):
        await asyncio.sleep(_FIGSHARE_PAUSE_SECONDS)
        page = await client.json(
            f"{api}/versions/{version}/files?page={number}&page_size={_PAGE_SIZE}"
        )
        listed += page
        if len(page) < _PAGE_SIZE:
            break
    files = [
        RemoteFile(item["name"], item["download_url"])
        if item.get("is_link_only")
        else RemoteFile(
            item["name"],
            item["download_url"],
            item["size"],
            checksum("md5", item.get("computed_md5")),
        )
        for item in listed
    ]
    folders = article.get("folder_structure") or {}
    for file, item in zip(files, listed, strict=True):
        file.path = safe_path(f"{folders.get(str(item.get('id')), '')}/{file.path}")
    bundle = f"{urls.origin_of(url)}/ndownloader/articles/{found[1]}/versions/{version}"
    return Listing(found[1], str(version), article.get("title"), files, bundle)


async def archiveorg(client: Client, url: str) -> Listing:
    name, origin = (
        _match(r"/(?:details|download)/([\w.-]+)", url, "a whole item")[1],
        urls.origin_of(url),
    )
    item = await client.json(f"{origin}/metadata/{name}")
    if not item:
        raise CaptureError("platform-404", "there is no such item")
    described = item.get("metadata", {})
    if item.get("is_dark") or described.get("access-restricted-item") == "true":
        raise CaptureError("platform-restricted", "the item is restricted")
    if described.get("mediatype") in ("collection", "web"):
        raise CaptureError(
            "platform-scope", f"the item is a {described['mediatype']}, not a data set"
        )
    own = [name + suffix for suffix in _ARCHIVE_ORG_OWN_FILES]
    files = [
        RemoteFile(
            file["name"],
            f"{origin}/download/{name}/{quote(file['name'])}",
            int(file["size"]) if file.get("size") else None,
            checksum("sha1", file.get("sha1")) or checksum("md5", file.get("md5")),
            file.get("private") == "true",
        )
        for file in item["files"]
        if file.get("source") == "original"
        and not file["name"].startswith("_")
        and file["name"] not in own
    ]
    return Listing(name, None, described.get("title"), files, f"{origin}/compress/{name}")


READERS: dict[str, Callable[[Client, str], Awaitable[Listing]]] = {
    reader.__name__: reader for reader in (ckan, dataverse, zenodo, figshare, archiveorg)
}
