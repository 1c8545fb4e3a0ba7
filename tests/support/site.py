"""A web site on loopback whose every answer the test decides."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from healtharchive_assets.demo.site import Reply

DROP = object()


def page(content, title="A page", lang="en", head="", modified=None):
    dated = f'<dl id="wb-dtmd"><dt>Date modified:</dt><dd><time property="dateModified">{modified}</time></dd></dl>'
    return (
        f'<!doctype html><html lang="{lang}"><head><title>{title}</title>{head}</head>'
        f"<body><main>{content}{dated if modified else ''}</main></body></html>"
    )


def links(*paths):
    return "".join(f'<p><a href="{path}">to {path}</a></p>' for path in paths)


def file(body, kind, status=200, **headers):
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return Reply(
        status, {"Content-Type": kind, **named}, body.encode() if isinstance(body, str) else body
    )


def redirect(target, status=301):
    return Reply(status, {"Location": target})


def in_turn(*answers):
    """Each answer once, and then the last for ever."""
    left = list(answers)
    return lambda _request: left.pop(0) if len(left) > 1 else left[0]


class Site(ThreadingHTTPServer):
    """`routes` maps a path to HTML, a Reply, DROP, or a function of the request that gives one."""

    request_queue_size = 128

    def __init__(self, routes=None, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.routes, self.log = routes or {}, []
        if tls:
            self.socket = tls.wrap_socket(self.socket, True, do_handshake_on_connect=False)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def asked(self):
        return [path for _, path, _ in self.log]

    def handle_error(self, request, client_address):
        """Crawlers are killed in mid-request on purpose."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.log.append((time.monotonic(), self.path, self.headers))
        routes = self.server.routes
        found = (
            routes[key] for key in (self.path, self.path.partition("?")[0], "*") if key in routes
        )
        reply = next(found, file("<h1>Not found</h1>", "text/html", 404))
        reply = reply(self) if callable(reply) else reply
        if reply is DROP:
            self.close_connection = True
            return
        reply = file(reply, "text/html; charset=utf-8") if isinstance(reply, str) else reply
        self.send_response(reply.status)
        sized = {} if "Transfer-Encoding" in reply.headers else {"Content-Length": len(reply.body)}
        for name, value in {**sized, **reply.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else reply.body)

    do_HEAD = do_PUT = do_POST = do_GET

    def log_message(self, *_):
        pass
