"""docs/dagster.md, followed in a browser under plain `dagster dev`.

With HEALTHARCHIVE_TEST_PICTURES=docs, it takes that page's pictures again.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from resources.ledger import editions
from tests.support import dagster_ui
from tests.support.chain import (
    answers,
    environment,
    free_port,
    new_archive,
    pairs,
    started,
    wait_for,
)
from tests.support.parts import PROJECT
from tests.support.wayback import Wayback, exampleland

pytestmark = pytest.mark.slow
MANUAL = (PROJECT / "docs" / "dagster.md").read_text()
OPENING, _, ACCEPTING = re.findall(r"```yaml\n(.*?)```", MANUAL, re.S)
YEARS = (2023, 2024, 2025)
PATIENCE_SECONDS = 450


class Reader:
    def __init__(self, tab):
        self.tab = tab
        tab.set_default_timeout(PATIENCE_SECONDS * 1000 / 3)

    def choose(self, *labels):
        for label in labels:
            assert f"**{label}**" in MANUAL or f"`{label}`" in MANUAL
            # A tab or a button may add an ellipsis to its label, and a name is there twice to be measured.
            whole = re.compile(rf"^\W*({re.escape(label)}){{1,2}}\W*$")
            self.tab.locator("a, button, [role=tab]").filter(has_text=whole).first.click()

    def see(self, text):
        self.tab.get_by_text(text).locator("visible=true").first.wait_for()

    def fill_in(self, job, config):
        self.choose("Jobs", job, "Launchpad")
        self.tab.locator(".CodeMirror").click()
        self.tab.keyboard.press("Control+a")
        self.tab.keyboard.insert_text(config)

    def launch(self):
        self.choose("Launch Run")
        self.tab.wait_for_url("**/runs/*")
        self.see(re.compile("^Success$"))

    def open_checks_partition(self, key):
        self.see("Execution history")
        self.tab.get_by_role("tab", name="Partitions").last.click()
        self.tab.get_by_placeholder("Filter by partition").wait_for()
        self.tab.get_by_text(key, exact=True).locator("visible=true").last.click()

    def picture(self, name):
        assert f"]({name}.png)" in MANUAL
        if folder := os.environ.get("HEALTHARCHIVE_TEST_PICTURES"):
            self.tab.wait_for_timeout(5000)
            self.tab.screenshot(path=PROJECT / folder / f"{name}.png")

    def come_back_when(self, condition, address):
        """An open page polls Dagster, which slows what it is waiting for."""
        self.tab.goto("about:blank")
        found = wait_for(condition, PATIENCE_SECONDS, every=3)
        self.tab.goto(address)
        return found


def ended_backfill(ui):
    query = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { id status } } } }"
    found = dagster_ui.graphql(ui, query)["results"]
    return next((each for each in found if each["status"] != "REQUESTED"), None)


def test_from_an_empty_archive_to_three_years_and_an_accepted_gap(root, browser):
    captures = [
        each
        for each in exampleland("https://health.example", YEARS)
        if each.timestamp < "2025" or "/fr/" not in each.url
    ]
    ui = f"http://127.0.0.1:{(port := free_port())}"
    command = [Path(sys.executable).with_name("dagster"), "dev", "-p", port]
    with Wayback(captures) as wayback:
        settings = environment(root, **wayback.settings, sensor_interval_seconds=15)
        settings["DAGSTER_GRPC_TIMEOUT_SECONDS"] = "300"
        with started(command, cwd=PROJECT, env=settings, stdout=subprocess.DEVNULL):
            reader = Reader(browser.new_page(viewport={"width": 1280, "height": 750}))
            reader.come_back_when(lambda: answers(f"{ui}/server_info"), ui)
            reader.fill_in("open_edition_job", OPENING)
            reader.picture("dagster-open")
            reader.launch()
            keys = [f"moh/{year}/history" for year in YEARS]
            reader.come_back_when(lambda: dagster_ui.partitions_of(ui, "crawl") == keys, ui)
            assert not wayback.asked

            reader.choose("Lineage", "Materialize all", "All")
            reader.picture("dagster-materialize")
            reader.choose("Launch backfill")
            reader.see("Created backfill")
            backfill = reader.come_back_when(lambda: ended_backfill(ui), ui)
            assert backfill["status"] == "COMPLETED_SUCCESS"
            reader.choose("Runs")
            reader.tab.get_by_role("link", name=backfill["id"]).first.click()
            reader.see("100% completed")
            reader.picture("dagster-backfill")

            reader.choose("Catalog", "changes", "Partitions")
            reader.tab.get_by_text("moh/2024", exact=True).first.click()
            reader.see("/changes?edition=")
            reader.picture("dagster-changes")
            reader.choose("Catalog", "coverage_report", "Checks")
            reader.tab.get_by_text("ready_for_research").first.click()
            check = reader.tab.url
            reader.open_checks_partition("moh/2025")
            reader.see("moh/2025 is needs_review")
            reader.picture("dagster-check")

            reader.fill_in("accept_gap_job", ACCEPTING)
            reader.launch()
            archive = new_archive(root)
            reader.come_back_when(
                lambda: (
                    editions.by_key(archive.ledger, "moh/2025").summary["status"]
                    == "research_ready"
                ),
                check,
            )
            reader.open_checks_partition("moh/2025")
            reader.see("moh/2025 is research_ready")
    assert (root / "dagster" / "history" / "runs.db").exists()
    told = pairs(archive, "SELECT year, string_agg(summary) FROM changes GROUP BY year")
    assert "10 mg → 20 mg" in told[2024]
    assert pairs(
        archive, "SELECT year, year(max(capture_timestamp)) FROM snapshots GROUP BY 1"
    ) == {year: year for year in YEARS}
