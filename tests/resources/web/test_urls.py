import pytest
from hypothesis import given
from hypothesis import strategies as st
from surt import surt

from resources.errors import UserError
from resources.web import urls
from resources.web.addresses import is_public

hosts = st.sampled_from(
    ["example.org", "WWW.Example.org", "www2.a-b.ca", "santé.ca", "127.0.0.1:8080", "www.x.ca"]
)
paths = st.lists(st.text("abZ09._-~%2Ef é+,=|;", max_size=6), max_size=4).map("/".join)
queries = st.lists(st.text("ab=1é %", min_size=1, max_size=4), max_size=3)
addresses = st.builds(
    lambda h, p, q: f"https://{h}/{p}" + "?" * bool(q) + "&".join(q), hosts, paths, queries
)


@given(addresses)
def test_normalising_twice_changes_nothing(url):
    once = urls.normalise(url)
    assert once.isascii() and " " not in once
    assert urls.normalise(once) == once
    assert urls.page_group(urls.page_group(once)) == urls.page_group(once)


@given(hosts, paths, queries, st.randoms())
def test_a_page_group_ignores_order_tracking_and_fragment(host, path, query, random):
    noisy = [*query, "utm_source=x", "PHPSESSID=abc", "fbclid=1"]
    random.shuffle(noisy)
    plain, other = (
        urls.normalise(f"http://{host}/{path}?{'&'.join(pairs)}&z#top") for pairs in (query, noisy)
    )
    assert urls.page_group(plain) == urls.page_group(other)


@given(addresses)
def test_the_quick_index_key_is_the_standard_one(url):
    assert urls.surt_key(urls.normalise(url)) == surt(urls.normalise(url))


def test_both_spellings_of_a_url_are_one_page():
    assert urls.normalise("HTTP://Example.org:80/a/../santé x") == urls.normalise(
        "http://example.org/sant%c3%a9%20x"
    )


def test_queries_tell_pages_apart_unless_the_source_drops_them():
    assert urls.page_group("http://a.ca/p?id=1") != urls.page_group("http://a.ca/p?id=2")
    assert urls.page_group("http://a.ca/p?id=1", drop_query=True) == "http://a.ca/p"
    assert urls.page_group("http://a.ca/p;jsessionid=F00?sid=7") == "http://a.ca/p?sid=7"


@pytest.mark.parametrize(
    "typed", ["", "example.org", "ftp://a.ca/", "http://", "http:///x", "http://a b/", "http://[::"]
)
def test_what_is_not_a_web_address_is_refused(typed):
    with pytest.raises(UserError, match="not a web address"):
        urls.require_url(typed)


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1",
        "10.1.2.3",
        "172.16.0.1",
        "192.168.1.1",
        "169.254.169.254",
        "100.64.0.1",
        "0.0.0.0",
        "224.0.0.1",
        "::1",
        "::",
        "fe80::1%eth0",
        "fc00::1",
        "::ffff:127.0.0.1",
        "64:ff9b::7f00:1",
        "2002:7f00:1::",
        "::7f00:1",
        "localhost",
    ],
)
def test_the_guard_refuses_what_is_not_public(address):
    assert not is_public(address)


def test_the_guard_allows_the_open_internet():
    assert is_public("93.184.216.34") and is_public("2606:2800:220:1::1")


def test_a_password_is_refused_and_not_repeated():
    with pytest.raises(UserError, match="password") as refusal:
        urls.require_url("http://bob:hunter2@a.ca/")
    assert "hunter2" not in str(refusal.value) and urls.require_url("http://a.ca/@bob")
