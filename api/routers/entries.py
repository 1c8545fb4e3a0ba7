"""Captures on request, entries, topics and sign-in."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response

from api.access import SESSION_LIFE, ContentView, IndexView, Token, rate_limit, sign_in
from api.queries import entries
from api.replay import serving
from api.routers.parameters import Limit, Offset
from api.routers.snapshots import Range
from api.schemas.admin import Paged
from api.schemas.entries import (
    CaptureRequestSchema,
    CaptureRunSchema,
    EntryDetailSchema,
    EntrySchema,
    EntryUpdateSchema,
    SessionSchema,
    SignInSchema,
    TopicSchema,
)
from resources.ledger import users
from resources.ledger.database import now

router = APIRouter(prefix="/api", tags=["entries"])
EntryId = Annotated[str, Path(description="An entry's id, as a capture or the list gives it.")]


@router.post(
    "/captures",
    status_code=202,
    dependencies=[Depends(rate_limit("report_rate_limit", "captures"))],
)
def request_capture(view: IndexView, asked: CaptureRequestSchema) -> CaptureRunSchema:
    """Queues URLs for a sensor to capture. Only public addresses are fetched."""
    return entries.request_capture(view, asked)


@router.get("/captures/{run_id}")
def capture_run(
    view: IndexView,
    run_id: Annotated[str, Path(description="The id that asking for the capture gave.")],
) -> CaptureRunSchema:
    return entries.capture_run(view, run_id)


@router.get("/entries")
def list_entries(
    view: IndexView,
    topic: Annotated[
        str | None, Query(max_length=300, description="Only under this topic, such as `/measles`.")
    ] = None,
    limit: Limit = 50,
    offset: Offset = 0,
) -> Paged[EntrySchema]:
    """Top-level entries, newest first, with a data set's files nested."""
    total, items = entries.list_entries(view, topic, limit, offset)
    return Paged(items=items, total=total, limit=limit, offset=offset)


@router.get("/entries/{entry_id}")
def entry_detail(view: ContentView, entry_id: EntryId) -> EntryDetailSchema:
    return entries.detail(view, entry_id)


@router.patch("/entries/{entry_id}")
def update_entry(
    view: ContentView, entry_id: EntryId, wanted: EntryUpdateSchema
) -> EntryDetailSchema:
    return entries.update(view, entry_id, wanted)


@router.get("/entries/{entry_id}/content", response_class=Response)
def entry_content(view: ContentView, entry_id: EntryId, wanted: Range = None) -> Response:
    return serving.download(view, *entries.stored_file(view, entry_id), wanted)


@router.get("/entries/{entry_id}/artifacts/{number}", response_class=Response)
def entry_artifact(
    view: ContentView,
    entry_id: EntryId,
    number: Annotated[int, Path(description="Its place in `artifacts`, from 0.")],
    wanted: Range = None,
) -> Response:
    """One file of a video or a post."""
    return serving.download(view, *entries.stored_file(view, entry_id, number), wanted)


@router.get("/topics")
def list_topics(view: IndexView) -> list[TopicSchema]:
    return entries.list_topics(view)


@router.post("/sessions", status_code=201)
def create_session(request: Request, given: SignInSchema) -> SessionSchema:
    """Trades a password for a bearer token that lasts 12 hours."""
    token = sign_in(request, given.username, given.password)
    if token is None:
        raise HTTPException(401, "The name or the password is wrong.")
    return SessionSchema(token=token, expires_at=now() + SESSION_LIFE)


@router.delete("/sessions", status_code=204)
def end_session(view: IndexView, token: Token) -> None:
    """Revokes the token that it is sent with."""
    if token:
        users.sign_out(view.archive.ledger, token)
