"""Sources and editions."""

from typing import Annotated

from fastapi import APIRouter, Path, Query
from fastapi.responses import FileResponse

from api.access import ContentView, IndexView
from api.queries import sources
from api.routers.parameters import Language, SourceCode
from api.schemas.archive import SourceEditionSchema, SourceSummarySchema

router = APIRouter(prefix="/api", tags=["sources"])
Code = Annotated[str, Path(description="The source's code, such as `hc`.")]
EditionId = Annotated[int, Path(description="The edition's id, which other routes call `jobId`.")]


@router.get("/sources")
def list_sources(view: IndexView, language: Language = None) -> list[SourceSummarySchema]:
    return sources.list_sources(view, language)


@router.get("/sources/{source_code}/editions")
def list_source_editions(view: IndexView, source_code: Code) -> list[SourceEditionSchema]:
    return sources.list_editions(view, view.require_source(source_code).code)


@router.head("/sources/{source_code}/preview", include_in_schema=False)
@router.get("/sources/{source_code}/preview", response_class=FileResponse)
def source_preview(
    view: ContentView,
    source_code: Code,
    job_id: Annotated[int, Query(alias="jobId", ge=1, description="The edition's id.")],
    language: Language = None,
) -> FileResponse:
    cached = {"Cache-Control": "public, max-age=86400, stale-while-revalidate=604800"}
    path = sources.preview(view, source_code, job_id, language)
    return FileResponse(path, headers=cached, media_type=sources.picture_type(path))


@router.get("/editions")
def list_editions(
    view: IndexView, source: SourceCode = None, language: Language = None
) -> list[SourceEditionSchema]:
    """Every edition, with its status and the public part of its coverage report."""
    return sources.list_editions(view, source and view.require_source(source).code, language)


@router.get("/editions/{edition_id}")
def edition(
    view: IndexView, edition_id: EditionId, language: Language = None
) -> SourceEditionSchema:
    return sources.one_edition(view, edition_id, language)
