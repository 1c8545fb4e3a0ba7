"""Taking a port, or saying why it cannot be had."""

import os
import socket

from resources.errors import UserError


def listen(host: str, port: int, option: str) -> socket.socket:
    try:
        server = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise UserError(
            f"Cannot listen on {host}:{port}: {cause.lower()}. Stop what uses the port, or choose "
            f"another with {option}."
        ) from None
    server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return server
