import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.chain import load, serving
from tests.support.site import page
from tests.support.warcs import response


@pytest.mark.slow
def test_no_input_gives_a_500_or_an_answer_outside_the_description(archive, tmp_path):
    # On loopback, so that `compare-live` is refused before it dials.
    load(archive, [response("http://127.0.0.1:9/", page("<p>Measles</p>"))])
    unlimited = {f"{name}_rate_limit": 0 for name in ("search", "export", "report")}
    with serving(archive.root, admin_token="token", **unlimited) as url:
        done = subprocess.run(
            [
                *(
                    Path(sys.executable).with_name("schemathesis"),
                    "run",
                    f"{url}/openapi.json",
                    "--seed=1",
                ),
                *(
                    "--max-examples=12",
                    "--phases=coverage,fuzzing",
                    "--header=X-Admin-Token: token",
                ),
                *(
                    "--checks=not_a_server_error,response_schema_conformance",
                    "--generation-database=none",
                ),
            ],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stdout[-6000:]
