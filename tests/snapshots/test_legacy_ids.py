import pytest

from healtharchive_assets.snapshots.legacy import import_ids
from resources.errors import UserError
from tests.support.chain import load
from tests.support.site import page
from tests.support.warcs import response


def test_a_time_is_read_as_it_was_typed_or_refused_by_line(archive, tmp_path):
    load(archive, [response("https://a.ca/", page("a"), date="2024-01-02T13:05:00Z")])
    path, head = tmp_path / "ids.csv", "snapshot_id;captured_url;capture_timestamp_utc\n"
    times = [
        *("2024-01-02 01:05:00 PM", "2024-01-02 1:05:00 p.m.", "2024/1/2 13:05:00 UTC"),
        *("2024-01-02 08:05:00 -05:00", "2024-01-02 13:05:00+00", "2024-01-02T13:05:00,25Z"),
    ]
    path.write_text(
        head + "".join(f"{n};https://a.ca/;{time}\n" for n, time in enumerate(times, 1))
    )
    assert import_ids(archive, path) == (6, 6)
    for time in ("2024-01-02 08:05:00 EST", "2024-01-02 13:05:00 AM", "02/01/2024 13:05:00"):
        path.write_text(f"{head}1;https://a.ca/;{time}\n")
        with pytest.raises(UserError, match="line 2"):
            import_ids(archive, path)
