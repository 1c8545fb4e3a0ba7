"""A POST and its answer, as a browser's crawler records them."""

import uuid

from tests.support.warcs import DATE, record, response


def posted(url, sent, answer, kind="application/json", date=DATE):
    name = f"<urn:uuid:{uuid.uuid4()}>"
    form = "application/json" if sent.startswith("{") else "application/x-www-form-urlencoded"
    path = "/" + url.split("/", 3)[3]
    head = f"POST {path} HTTP/1.1\r\nContent-Type: {form}\r\nContent-Length: {len(sent)}\r\n\r\n"
    return [
        response(url, answer, kind=kind, date=date, WARC_Record_ID=name),
        record("request", url, (head + sent).encode(), date, WARC_Concurrent_To=name),
    ]
