"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline

from api.access import RateLimitedError
from api.envelope import Envelope
from api.replay.origin.grants import Grants
from api.replay.origin.hosts import require_apart
from api.replay.origin.sites import Sites
from api.room import pages
from api.routers import (
    admin,
    changes,
    entries,
    exports,
    replay,
    snapshots,
    sources,
    status,
    watches,
)
from api.service import Service
from resources.archive import Archive
from resources.errors import BusyError, NotFoundError, UserError


def create_app(archive: Archive | None = None, exposed: bool = False) -> FastAPI:
    """`exposed` says that the server listens beyond loopback."""
    service = Service(archive or Archive(), exposed)
    require_apart(service.archive.settings)

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        with service.tallies.flushing():
            yield

    app = FastAPIOffline(
        title="HealthArchive",
        summary="Search, replay and compare what public health websites said.",
        version=version("healtharchive"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=lifespan,
    )
    app.state.service, app.state.grants = service, Grants(service)
    for module in (
        status,
        sources,
        snapshots,
        changes,
        exports,
        replay,
        entries,
        watches,
        admin,
        pages,
    ):
        app.include_router(module.router)
    app.add_middleware(Envelope, service=service, sites=Sites(service, app.state.grants))
    for kind in (UserError, RateLimitedError, RequestValidationError):
        app.add_exception_handler(kind, _explain)
    return app


async def _explain(_request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        # Without the offending input, which may be something that JSON cannot carry.
        faults = [{key: fault[key] for key in ("loc", "msg", "type")} for fault in error.errors()]
        return JSONResponse({"detail": faults}, 422)
    if isinstance(error, RateLimitedError):
        body = {"error": "Rate limit exceeded", "detail": str(error)}
        return JSONResponse(body, 429, {"Retry-After": str(error.wait_seconds)})
    status_code = (
        404 if isinstance(error, NotFoundError) else 503 if isinstance(error, BusyError) else 400
    )
    return JSONResponse({"detail": str(error)}, status_code)
