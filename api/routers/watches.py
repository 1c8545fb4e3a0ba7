"""Watches of pages, folders and terms."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Response

from api.access import IndexView, rate_limit
from api.queries import feeds, watches
from api.routers.parameters import Language
from api.schemas.watches import WatchDetailSchema, WatchRequestSchema, WatchSchema

router = APIRouter(prefix="/api/watches", tags=["watches"])
WatchId = Annotated[str, Path(description="The watch's id.")]


@router.get("")
def list_watches(view: IndexView) -> list[WatchSchema]:
    """The caller's own; for an admin, everyone's."""
    return watches.list_watches(view)


@router.post(
    "", status_code=201, dependencies=[Depends(rate_limit("report_rate_limit", "captures"))]
)
def add_watch(view: IndexView, asked: WatchRequestSchema) -> WatchSchema:
    """Only public addresses are fetched. Asking again for the same thing changes its terms."""
    return watches.add(view, asked)


@router.get("/{watch_id}")
def watch_detail(view: IndexView, watch_id: WatchId) -> WatchDetailSchema:
    return watches.detail(view, watch_id)


@router.delete("/{watch_id}", status_code=204)
def remove_watch(view: IndexView, watch_id: WatchId) -> None:
    watches.remove(view, watch_id)


@router.get("/{watch_id}/rss", response_class=Response)
def watch_rss(view: IndexView, watch_id: WatchId, written_in: Language = None) -> Response:
    feed = feeds.watch_rss(view, watches.detail(view, watch_id), written_in or "en")
    return Response(feed, media_type="application/rss+xml")
