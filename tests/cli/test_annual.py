"""The commands that the original's timers and scripts call."""

import json

from resources.ledger import lifecycle, shards
from resources.ledger.database import now
from tests.support.chain import load, run
from tests.support.site import page
from tests.support.warcs import response

YEAR = now().year


def test_scheduling_is_a_dry_run_until_applied_and_opens_each_edition_once(archive):
    def schedule(*flags, **options):
        return run(archive.root, "schedule-annual", "--year", YEAR, *flags, **options)

    assert "would_create=3, skip=0, errors=0" in schedule("--sources", "hc", "phac", "cihr").stdout
    assert "nowhere" in schedule("--apply", "--sources", "hc", "nowhere", succeeds=False).stderr
    assert shards.listing(archive.ledger) == []
    capped = schedule("--sources", "CIHR", "hc", "--max-create-per-run", 1, "--apply").stdout
    assert "NOT CREATED (cap): cihr" in capped and "HEALTHARCHIVE_CAMPAIGNS_ENABLED" in capped
    assert "would_create=2, skip=1" in schedule("--apply").stdout
    assert [shard.key for shard in shards.listing(archive.ledger) if shard.name != "fr"] == [
        f"{code}/{YEAR}/en" for code in ("hc", "phac", "cihr")
    ]


def test_status_counts_a_source_by_its_worst_shard(archive):
    def status(*codes):
        said = run(archive.root, "annual-status", "--year", YEAR, "--json", "--sources", *codes)
        return json.loads(said.stdout)

    load(archive, [response("http://a.ca/", page("x"))], "cihr", YEAR)
    run(archive.root, "schedule-annual", "--year", YEAR, "--apply", "--sources", "hc")
    french = shards.by_key(archive.ledger, f"hc/{YEAR}/fr")
    lifecycle.record_failure(archive.ledger, french, "down", 0, 0)
    found = status("hc", "phac", "cihr")
    assert [each["status"] for each in found["sources"]] == ["failed", "missing", "indexed"]
    assert found["sources"][0]["job"]["jobId"] == french.id
    assert found["summary"] == {
        **{"totalSources": 3, "indexed": 1, "inProgress": 0, "failed": 1, "missing": 1},
        **{"errors": 0, "readyForSearch": False},
    }
    assert status("cihr")["summary"]["readyForSearch"]
    said = run(archive.root, "annual-status", "--year", YEAR).stdout
    assert "Ready for search: NO" in said and "indexed_pages=1" in said
