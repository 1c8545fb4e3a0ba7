"""Bulk exports of metadata."""

import gzip
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from api.access import IndexView, rate_limit
from api.queries import exports
from api.queries.exports import Selection
from api.queries.links import site_url
from api.routers.parameters import MAX_ID, Days, SourceCode
from api.schemas.archive import ExportManifestSchema, ExportResourceSchema

router = APIRouter(prefix="/api/exports", tags=["exports"])
FORMATS, DEFAULT_LIMIT, MAX_LIMIT = ["jsonl", "csv"], 1000, 10_000


@dataclass(frozen=True)
class Packaging:
    as_csv: bool
    compressed: bool

    def respond(self, name: str, content: bytes) -> Response:
        file_name = (
            f"healtharchive-{name}.{'csv' if self.as_csv else 'jsonl'}" + ".gz" * self.compressed
        )
        headers = {"Content-Disposition": f'attachment; filename="{file_name}"'}
        if self.compressed:
            content, headers["Content-Encoding"] = gzip.compress(content, 5, mtime=0), "gzip"
        return Response(
            content,
            headers=headers,
            media_type="text/csv; charset=utf-8" if self.as_csv else "application/x-ndjson",
        )


async def _packaging(
    view: IndexView,
    request: Request,
    kind: Annotated[
        str,
        Query(alias="format", pattern="(?i)^(jsonl|ndjson|csv)$", description="`jsonl` or `csv`."),
    ] = "jsonl",
    compressed: Annotated[bool, Query(description="Send it gzipped.")] = True,
) -> Packaging:
    untracked = request.url.path.endswith("changes") and not view.settings.change_tracking_enabled
    if untracked or not view.settings.exports_enabled:
        raise HTTPException(403, "This export is switched off.")
    return Packaging(kind.lower() == "csv", compressed)


async def _selection(
    days: Days,
    source: SourceCode = None,
    after_id: Annotated[
        int, Query(alias="afterId", ge=0, description="The last id of the rows that you have.")
    ] = 0,
    limit: Annotated[
        int, Query(ge=1, le=MAX_LIMIT, description="The most rows to give.")
    ] = DEFAULT_LIMIT,
) -> Selection:
    return Selection(source, days.first, days.last, min(after_id, MAX_ID), limit)


Packed = Annotated[Packaging, Depends(_packaging)]
Selected = Annotated[Selection, Depends(_selection)]


@router.get("")
def export_manifest(view: IndexView) -> ExportManifestSchema:
    return ExportManifestSchema(
        enabled=view.settings.exports_enabled,
        formats=FORMATS,
        default_limit=DEFAULT_LIMIT,
        max_limit=MAX_LIMIT,
        data_dictionary_url=site_url(view, "/exports"),
        snapshots=ExportResourceSchema(
            path="/api/exports/snapshots", description="One row for each snapshot.", formats=FORMATS
        ),
        changes=ExportResourceSchema(
            path="/api/exports/changes",
            description="One row for each change event.",
            formats=FORMATS,
        ),
    )


@router.get(
    "/snapshots",
    response_class=Response,
    dependencies=[Depends(rate_limit("export_rate_limit", "snapshots"))],
)
def export_snapshots(view: IndexView, packaging: Packed, selection: Selected) -> Response:
    rows = exports.snapshots(view, selection)
    return packaging.respond(
        "snapshots", exports.serialise(rows, exports.SNAPSHOT_COLUMNS, packaging.as_csv)
    )


@router.get(
    "/changes",
    response_class=Response,
    dependencies=[Depends(rate_limit("export_rate_limit", "changes"))],
)
def export_changes(view: IndexView, packaging: Packed, selection: Selected) -> Response:
    rows = exports.changes(view, selection)
    return packaging.respond(
        "changes", exports.serialise(rows, exports.CHANGE_COLUMNS, packaging.as_csv)
    )


@router.head("/snapshots", include_in_schema=False)
@router.head("/changes", include_in_schema=False)
def export_headers(request: Request, packaging: Packed) -> Response:
    response = packaging.respond(request.url.path.rpartition("/")[2], b"")
    del response.headers["Content-Length"]
    return response
