"""WARC records written byte by byte, so that they can be as wrong as real ones."""

import base64
import gzip
import hashlib
import uuid

DATE = "2025-03-01T12:00:00Z"


def digest(body):
    return "sha1:" + base64.b32encode(hashlib.sha1(as_bytes(body)).digest()).decode()


def as_bytes(body):
    return body.encode() if isinstance(body, str) else body


def record(kind, url, block, date=DATE, **more):
    headers = {
        "WARC-Type": kind,
        "WARC-Record-ID": f"<urn:uuid:{uuid.uuid4()}>",
        "WARC-Date": date,
        "WARC-Target-URI": url,
        "Content-Type": "application/http; msgtype=response",
        **{name.replace("_", "-"): value for name, value in more.items()},
        "Content-Length": len(block),
    }
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return f"WARC/1.0\r\n{head}\r\n".encode() + block + b"\r\n\r\n"


def http_head(status, kind, headers):
    named = {**({"Content-Type": kind} if kind else {}), **(headers or {})}
    return (
        f"HTTP/1.1 {status}\r\n" + "".join(f"{n}: {v}\r\n" for n, v in named.items()) + "\r\n"
    ).encode()


def response(url, body="", status="200 OK", kind="text/html", headers=None, date=DATE, **more):
    block = http_head(status, kind, headers) + as_bytes(body)
    return record("response", url, block, date, WARC_Payload_Digest=digest(body), **more)


def moved(url, target, date=DATE):
    return response(url, status="301 Moved", kind=None, headers={"Location": target}, date=date)


def revisit(url, body, date=DATE, kind="text/html", headers=None, status="200 OK", **more):
    return record(
        "revisit",
        url,
        http_head(status, kind, headers),
        date,
        WARC_Payload_Digest=digest(body),
        **more,
    )


def gzipped(records):
    return b"".join(gzip.compress(each, 1) for each in records)
