"""Patterns that go on for ever are cut short, and long honest series are not."""

import re
from urllib.parse import urlsplit

from tests.resources.crawlers.harness import crawled
from tests.support.site import file, links, page


def traps(found):
    return {told.partition("trap: ")[2] for told in found.outcomes.values() if "trap: " in told}


def test_a_calendar_is_cut_and_keeps_its_events(site, tmp_path):
    def month(request):
        year, number = map(int, re.findall(r"\d+", request.path))
        around = (divmod(year * 12 + number - 1 + step, 12) for step in (-1, 1))
        event = links("/s/clinic") if (year, number) == (2027, 3) else ""
        pager = links(*(f"?month={y}-{m + 1:02}" for y, m in around))
        return page(f"<h1>{year}-{number:02}</h1>No events{event}{pager}")

    site.routes = {"/s/": page(links("calendar?month=2026-01")), "/s/calendar": month}
    site.routes["/s/clinic"] = page("Flu clinic")
    found = crawled(tmp_path, "http", f"{site.url}/s/")
    assert traps(found) == {f"{site.url}/s/calendar?*"} and len(site.log) < 120
    assert found.outcomes["/s/clinic"] == "captured"


def test_facets_in_every_order_are_cut(site, tmp_path):
    def find(request):
        chosen = list(filter(None, urlsplit(request.path).query.split("&")))
        left = (f"f{n}={v}" for n, v in enumerate("abcdefgh") if f"f{n}={v}" not in chosen)
        return page("Results" + links(*("?" + "&".join([*chosen, each]) for each in left)))

    site.routes = {"/s/": page(links("find")), "/s/find": find}
    found = crawled(tmp_path, "http", f"{site.url}/s/")
    assert traps(found) == {f"{site.url}/s/find?*"} and len(site.log) < 150


def test_a_relative_link_that_deepens_for_ever_is_cut(site, tmp_path):
    site.routes = {"/robots.txt": file("", "text/plain"), "*": page(links("more/"))}
    assert traps(crawled(tmp_path, "http", f"{site.url}/s/")) and len(site.log) < 20


def test_a_long_list_of_different_pages_is_no_trap(site, tmp_path):
    def recalls(request):
        number = int(request.path.rpartition("=")[2])
        return page(f"Recall of lot {number * 7919}" + links(f"?page={min(number + 1, 120)}"))

    site.routes = {"/s/": page(links("recalls?page=1")), "/s/recalls": recalls}
    found = crawled(tmp_path, "http", f"{site.url}/s/")
    assert not traps(found) and found.outcomes["/s/recalls?page=120"] == "captured"
