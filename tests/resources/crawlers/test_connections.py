"""Certificates, proxies and conditional requests, for both backends."""

import asyncio

import pytest

from resources.crawlers.frontier import Frontier
from resources.warc.writer import UNVERIFIED_FIELD
from resources.web.fetching import Fetcher, RefusedAddressError
from tests.resources.crawlers.harness import crawled
from tests.support.chain import free_port
from tests.support.site import Site, file, page

BACKENDS = ["http", pytest.param("browser", marks=pytest.mark.slow)]


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_faulty_certificate_names_the_option_and_its_use_is_recorded(secure, tmp_path, backend):
    seed = secure[0].url + "/"
    refused = crawled(tmp_path / "a", backend, seed).outcomes["/"]
    assert refused.startswith("failed") and "crawl.verify_certificates = false" in refused
    [response] = crawled(tmp_path / "b", backend, seed, verify_certificates=False).of("/")
    assert response.warc[UNVERIFIED_FIELD] == "unverified"


@pytest.mark.parametrize("backend", BACKENDS)
def test_ssl_cert_file_is_trusted(secure, tmp_path, backend, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(secure[1]))
    [response] = crawled(tmp_path / "a", backend, secure[0].url + "/").of("/")
    assert response.warc.get_header(UNVERIFIED_FIELD) is None


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_site_that_only_a_proxy_reaches(site, tmp_path, backend, monkeypatch):
    hidden = f"http://127.0.0.1:{free_port()}/"
    site.routes = {hidden: page('Behind a proxy<img src="http://real.example/x.png">')}
    monkeypatch.setenv("HTTP_PROXY", site.url)
    assert "Behind a proxy" in crawled(tmp_path, backend, hidden).body("/")
    assert [asked for asked in site.asked if not asked.startswith(hidden)] == []


def test_no_proxy_and_the_guard_on_private_addresses_hold(site, tmp_path, monkeypatch):
    async def ask_for_public():
        async with Fetcher("test", 5, "public") as fetcher:
            await fetcher.get(site.url + "/", 100)

    site.routes = {"/": page("Direct")}
    with Site() as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        with pytest.raises(RefusedAddressError):
            asyncio.run(ask_for_public())
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert crawled(tmp_path, "http", site.url + "/").outcomes["/"] == "captured"
        assert not proxy.log


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_page_that_has_not_changed_is_not_stored(site, tmp_path, backend):
    same = file("", "text/html", 304)
    site.routes = {"/": lambda r: same if r.headers["If-None-Match"] == '"1"' else page("New")}
    with Frontier(tmp_path) as frontier:
        frontier.add_validators(site.url + "/", '"1"', None)
    found = crawled(tmp_path, backend, site.url + "/")
    assert found.outcomes == {"/": "unchanged"} and not found.records
