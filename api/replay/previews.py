"""Pictures of archived home pages. The browser is answered from the archive, and reaches nothing."""

from playwright.sync_api import Error, Route, sync_playwright

from api.replay import lookup
from api.replay.lookup import Capture, Collection
from api.service import View
from resources.errors import UserError
from resources.warc.payload import LimitError
from resources.warc.stored import read_body

_NO_NETWORK = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
_TIMEOUT_MS = 60_000
_SETTLE_MS = 1000


def picture_of(
    view: View,
    collection: Collection,
    home: Capture,
    chromium: str,
    size: tuple[int, int],
    quality: int,
) -> bytes:
    def answer(route: Route) -> None:
        found = lookup.nearest(view, collection, route.request.url, home.moment)
        if not (capture := found and lookup.followed(view, collection, found)):
            return route.abort()
        try:
            held, body = read_body(view.settings, capture.body)
        except (UserError, LimitError):
            return route.abort()
        kind = lookup.head_of(view, capture, held).get("content-type")
        headers = {"Content-Type": kind, "Access-Control-Allow-Origin": "*"}
        return route.fulfill(status=capture.row["status_code"] or 200, headers=headers, body=body)

    try:
        with (
            sync_playwright() as playwright,
            playwright.chromium.launch(executable_path=chromium, args=_NO_NETWORK) as browser,
        ):
            page = browser.new_page(
                viewport={"width": size[0], "height": size[1]}, service_workers="block"
            )
            page.route("**/*", answer)
            page.goto(home.url, timeout=_TIMEOUT_MS)
            page.wait_for_timeout(_SETTLE_MS)
            return page.screenshot(type="jpeg", quality=quality, timeout=_TIMEOUT_MS)
    except Error as error:
        cause = error.message.partition("\n")[0]
        raise UserError(f"No picture could be made of {home.url}: {cause}. Try again.") from None
