"""Whole sites, each on a host of its own, through the `changes` stage."""

import random

import pytest

from healtharchive_assets.changes.versions import compare_snapshots
from tests.support.chain import load, new_archive, rows
from tests.support.warcs import response

PAGES = 30
TOPICS = [f"{a}{b}" for a in ("tick", "flu", "heat", "lead", "mold", "radon") for b in "abcde"]
PROMOTIONS = ["Cycle to work", "Eat more fruit", "Get your flu shot", "Join our team"]
SHARED = "Ask a pharmacist if you are unsure."


def chance(*seeds):
    return random.Random(repr(seeds))


def own(n, shared=SHARED, more=""):
    topic = TOPICS[n]
    return f"<h1>About {topic}</h1><p>What is known of {topic} so far.</p><p>{shared}</p>{more}"


def bare(top, content, foot="Call 555-0100"):
    """No landmark, and no name that says what anything is."""
    return f'<div class="a">{top}</div><div class="b">{content}</div><div class="c">{foot}</div>'


def flat(top, content):
    return f"<div>{top}</div>{content}"


def promotion(n, new):
    drawn = chance(n, new).randrange(len(PROMOTIONS))
    return f'<a href="/p{drawn}"><img src="/{drawn}.png" alt="{PROMOTIONS[drawn]}"></a>'


def alert(text):
    return f'<div role="alert"><p>{text}</p></div>'


def water(new):
    return "Tap water is safe to drink." if new else "Boil tap water before drinking it."


def sky(n, new):
    return chance(n, new).choice(["Fine", "Dull", "Wet", "Blowy"])


# By host: page `n` before and after; the pages that are `updated`; and the template's new lines.
SITES = {
    "weather": (lambda n, new: bare(f"{chance(n, new).randrange(30)}°C", own(n)), [], []),
    "one-weather": (lambda n, new: bare(f"<p>{14 + new} °C</p><p>Cloudy</p>", own(n)), [], []),
    "unknown-words": (lambda n, new: bare(f"Outside: {sky(n, new)}", own(n)), [], []),
    "counter": (lambda n, new: flat(f"Guest {1000 * new + n} today", own(n)), [], []),
    "build": (lambda n, new: bare("Welcome", own(n), f"Build {4410 + new}"), [], []),
    "promotion": (lambda n, new: flat(promotion(n, new), own(n)), [], []),
    "promotion-in-main": (
        lambda n, new: f"<main>{own(n)}<p>{promotion(n, new)}</p></main>",
        [],
        [],
    ),
    "edit-under-churn": (
        lambda n, new: bare(promotion(n, new), own(n, more="<p>Rest.</p>" * (new and n == 7))),
        [7],
        [],
    ),
    "alert": (lambda n, new: f"{alert(water(new))}<main>{own(n)}</main>", [], [water(True)]),
    "alert-in-main": (
        lambda n, new: f"<main>{alert(water(new))}{own(n)}</main>",
        [],
        [water(True)],
    ),
    "alert-and-edit": (
        lambda n, new: (
            f"{alert(water(new))}<main>{own(n, 'Go now.' if new and n == 2 else SHARED)}</main>"
        ),
        [2],
        [water(True)],
    ),
    "own-alert": (
        lambda n, new: alert("Do not drink it." if new and n == 4 else water(new)) + own(n),
        [4],
        [water(True)],
    ),
    "few-recalls": (
        lambda n, new: f"<main>{alert('Recalled.') * (new and n < 4)}{own(n)}</main>",
        [0, 1, 2, 3],
        [],
    ),
    "unmarked-footer": (
        lambda n, new: bare("Welcome", own(n), f"Call 555-010{new:d}"),
        [],
        ["Call 555-0101"],
    ),
    "footer": (
        lambda n, new: f"<main>{own(n)}</main><footer>Call 555-010{new:d}</footer>",
        [],
        ["Call 555-0101"],
    ),
    "site-name": (
        lambda n, new: (
            f"<title>{TOPICS[n]} | {'Public Health' if new else 'Health Unit'}</title>{own(n)}"
        ),
        [],
        ["Public Health"],
    ),
    "shared-sentence": (
        lambda n, new: bare("Welcome", own(n, "Ask a nurse." if new and n == 3 else SHARED)),
        [3],
        [],
    ),
    "every-page": (
        lambda n, new: bare("Welcome", own(n, "Ask a nurse." if new else SHARED)),
        range(PAGES),
        [],
    ),
    "own-counts": (
        lambda n, new: f"<aside>{n * 7 + new} cases</aside><main>{own(n)}</main>",
        range(PAGES),
        [],
    ),
    "own-levels": (
        lambda n, new: bare(f"Risk: {('low', 'high')[(n + new) % 2]}", own(n)),
        range(PAGES),
        [],
    ),
    "some-levels": (
        lambda n, new: bare(f"Risk: {'high' if new and n < 10 else 'low'}", own(n)),
        range(10),
        [],
    ),
    "now-and-then": (
        lambda n, new: bare(promotion(0, 0) * chance(n, new).randrange(2), own(n)),
        [],
        [],
    ),
    "gains-main": (
        lambda n, new: bare("Welcome", f"<main>{own(n)}</main>" if new else own(n)),
        [],
        [],
    ),
}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    made = new_archive(tmp_path_factory.mktemp("templates") / "root")
    for new in (False, True):
        records = [
            response(f"https://{host}.example/{n}", f'<html lang="en">{write(n, new)}')
            for host, (write, _, _) in SITES.items()
            for n in range(PAGES)
        ]
        load(made, records, year=2024 + new)
    return made


@pytest.mark.parametrize("host", SITES)
def test_only_a_pages_own_edit_makes_it_updated(archive, host):
    _, updated, told = SITES[host]
    found = rows(
        archive,
        "FROM changes WHERE year = 2025 AND normalized_url_group LIKE ? ORDER BY change_id",
        f"https://{host}.example/%",
    )
    assert [n for n, row in enumerate(found) if row["change_type"] != "unchanged"] == list(updated)
    shared = rows(archive, "FROM site_edits WHERE host = ? AND in_template", f"{host}.example")
    assert [row["after_text"] for row in shared] == told
    assert all(row["pages"] >= PAGES - 1 for row in shared)


@pytest.mark.parametrize("url", ["alert-and-edit.example/2", "edit-under-churn.example/7"])
def test_a_diff_on_request_is_the_one_that_was_counted(archive, url):
    old, new = rows(archive, "FROM snapshots WHERE url = ? ORDER BY year", f"https://{url}")
    [change] = rows(archive, "FROM changes WHERE change_id = ?", new["snapshot_id"])
    comparison = compare_snapshots(archive.lake.current(), old, new)
    assert comparison.side_text(1) == change["added_text"] in ("Go now.", "Rest.")
