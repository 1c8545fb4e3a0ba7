"""False alarms and missed edits on real, model-labelled pairs, beside trafilatura's."""

import csv
import tarfile
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlsplit

import trafilatura

from healtharchive_assets.changes import pairing
from healtharchive_assets.changes.computing import compute_changes
from resources.ledger import editions
from resources.warc.charsets import decode_text
from tests.bench.measuring import Figure
from tests.support import parts
from tests.support.chain import column, load, new_archive
from tests.support.warcs import response

# Labelled `updated`, though its only difference is a new item in the site's menu. Other pairs that
# differ in just that way are labelled `unchanged`.
DISPUTED = {"366-cv.nmhealth.org"}
YEARS = {"before": 2024, "after": 2025}


def labelled_pairs():
    """Each on a host of its own, so that none has siblings to learn from."""
    folder = Path(parts.SAMPLES, "many-sites")
    with tarfile.open(folder / "pages.tar.xz") as bundle:
        pages = {Path(m.name).name: bundle.extractfile(m).read() for m in bundle if m.isfile()}
    with (folder / "pairs.tsv").open() as file:
        rows = [r for r in csv.DictReader(file, delimiter="\t") if r["change_type"] != "unclear"]
    return [
        row
        | {side: pages[row[side]] for side in YEARS}
        | {"url": f"https://pair-{n}.example{urlsplit(row['url']).path or '/'}"}
        for n, row in enumerate(rows)
    ]


def imported(root, labelled):
    archive = new_archive(root)
    for side, year in YEARS.items():
        load(archive, [response(pair["url"], pair[side]) for pair in labelled], year=year)
    return archive


def verdicts(archive):
    return column(archive, "SELECT change_type FROM changes WHERE year = 2025 ORDER BY change_id")


def mistakes(labelled, found):
    """The names of the false alarms, and of the missed edits."""
    wrong = [
        pair
        for pair, verdict in zip(labelled, found, strict=True)
        if verdict != pair["change_type"] and pair["name"] not in DISPUTED
    ]
    return [
        [pair["name"] for pair in wrong if pair["change_type"] == label]
        for label in ("unchanged", "updated")
    ]


def _by_trafilatura(pair):
    old, new = (trafilatura.extract(decode_text(pair[side])) for side in YEARS)
    return "unchanged" if old == new else "updated"


def _figures(name, labelled, found):
    alarms, misses = mistakes(labelled, found)
    unchanged = sum(pair["change_type"] == "unchanged" for pair in labelled)
    edited = len(labelled) - unchanged - len(DISPUTED)
    return (
        Figure(f"{name}: false alarms in {unchanged}", len(alarms)),
        Figure(f"{name}: missed edits in {edited}", len(misses)),
    )


def run(folder, _scale):
    if not parts.SAMPLES:
        print("  skipped: set HEALTHARCHIVE_TEST_SAMPLES to the folder of real pages")
        return
    labelled = labelled_pairs()
    archive = imported(folder / "root", labelled)
    found = verdicts(archive)
    alarms, misses = _figures("HealthArchive", labelled, found)
    # A target of 0 would be no target.
    alarms.at_most, misses.at_most = 2, 0.5
    yield from (alarms, misses)
    for pair, verdict in zip(labelled, found, strict=True):
        if verdict != pair["change_type"]:
            note = ", disputed" if pair["name"] in DISPUTED else ""
            print(f"    {pair['name']}: {verdict} (labelled {pair['change_type']}{note})")
    with patch.object(pairing, "furniture_in", return_value=set()):
        for edition in editions.listing(archive.ledger):
            compute_changes(archive, edition)
    yield from _figures("without trafilatura's second opinion", labelled, verdicts(archive))
    yield from _figures("trafilatura alone", labelled, list(map(_by_trafilatura, labelled)))
