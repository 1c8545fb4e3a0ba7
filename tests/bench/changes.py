"""The `changes` stage where a fifth of the pages changed, against BeautifulSoup with difflib."""

import difflib
import re
import time

from bs4 import BeautifulSoup

from healtharchive_assets.changes.comparison import compare
from healtharchive_assets.changes.computing import compute_changes
from resources.reading.page import Block
from tests.bench import corpus, lakes
from tests.bench.measuring import Figure, growth, machine_pace, seconds
from tests.support.chain import load, new_archive
from tests.support.warcs import response


def edited(html):
    """Three paragraphs are reworded, and one is added."""
    start = max(html.find("<main"), 0)
    content = re.sub("</p>", " Take 20 mg daily instead.</p>", html[start:], count=3)
    return html[:start] + content.replace("</h1>", "</h1><p>This advice is new.</p>", 1)


def usual_recipe(old, new):
    lines = []
    for html in (old, new):
        soup = BeautifulSoup(html, "html.parser")
        for node in soup(["script", "style", "nav", "header", "footer"]):
            node.decompose()
        lines.append(list((soup.main or soup).stripped_strings))
    return list(difflib.unified_diff(*lines)), difflib.SequenceMatcher(None, *lines).ratio()


def stage_cost(folder, count):
    archive, pages = (
        new_archive(folder),
        [corpus.distinct_page(n) for n in range(len(corpus.templates()))],
    )
    load(
        archive,
        [
            response(corpus.url_of(n % len(pages)), html)
            for n, html in enumerate([*pages, *map(edited, pages)])
        ],
        "templates",
    )
    templates = lakes.templates_of(archive, "snapshots")
    for serial, year in ((100, 2024), (101, 2025)):

        def snapshots(ids, first, last, year=year):
            chosen = [
                n % len(pages) + len(pages) * (year == 2025 and n % 5 == 0)
                for n in range(first, last)
            ]
            urls = [corpus.url_of(n) for n in range(first, last)]
            rows = templates.take(chosen)
            # Copies of one version would teach the template only once.
            hashes = [f"{n}{each}" for n, each in enumerate(rows["blocks_hash"].to_pylist(), first)]
            return lakes.with_columns(
                rows, snapshot_id=ids, url=urls, normalized_url_group=urls, blocks_hash=hashes
            )

        edition = lakes.add_rows(archive, year, serial, count, {"snapshots": snapshots})
    began, cpu = time.perf_counter(), time.process_time()
    with machine_pace() as pace:
        counts = compute_changes(archive, edition)
    assert 0.19 < counts["updated"] / count <= 0.2, counts
    return time.perf_counter() - began, time.process_time() - cpu, pace


def run(folder, scale):
    small, large, few = int(25_000 * scale), int(250_000 * scale), len(corpus.templates())
    # No two captures of a real page have the same bytes, so the recipe must parse every pair.
    pairs = [(html := corpus.distinct_page(n), html if n % 5 else edited(html)) for n in range(few)]
    peer = seconds(lambda: [usual_recipe(*pair) for pair in pairs], time.process_time) / few
    (small_wall, _, small_pace), (wall, cpu, pace) = (
        stage_cost(folder / "small", small),
        stage_cost(folder / "large", large),
    )
    yield Figure("BeautifulSoup and difflib, ms a page", 1000 * peer)
    yield Figure(f"the stage at {large:,} pages, ms a page", 1000 * wall / large)
    yield Figure(f"times faster at {small:,} pages", peer * small / small_wall, at_least=100)
    yield Figure(f"times faster at {large:,} pages", peer * large / wall, at_least=100)
    yield Figure(f"times less CPU at {large:,} pages", peer * large / cpu)
    yield from growth(small_wall, small_pace, wall, pace)
    yield Figure(
        "one page of 200,000 lines, over ten of 20,000",
        _long_page(200_000) / _long_page(20_000) / 10,
        at_most=2,
    )


def _long_page(lines):
    old, new = (
        [Block("p", f"Row {n} has {n * (1 + (edit and n % 3 == 0))} cases") for n in range(lines)]
        for edit in (0, 1)
    )
    return seconds(lambda: compare(old, new))
