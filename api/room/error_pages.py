"""Routes whose errors are pages, where the API's are JSON."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from api.access import SESSION_COOKIE, RateLimitedError, make_view
from api.room.rendering import render
from resources.errors import BusyError, NotFoundError, UserError

_STATUSES = ((NotFoundError, 404), (RateLimitedError, 429), (BusyError, 503))


class WithErrorPages(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except (UserError, RequestValidationError, RateLimitedError) as error:
                status = next((code for kind, code in _STATUSES if isinstance(error, kind)), 400)
                token = request.cookies.get(SESSION_COOKIE)
                view = await run_in_threadpool(make_view, request, token, "index")
                return render(request, view, "error.html", status, code=str(status))

        return handle_or_explain
