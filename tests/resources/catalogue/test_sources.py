import pytest

from resources.catalogue.sources_file import append_source, code_for_host, load_sources
from resources.errors import UserError

TOML = '# Québec\n[sources.msss]\nname = "Santé Québec"\nseeds = ["https://example.org/fr/"]\n'
HC = "https://www.canada.ca/en/health-canada"


def loaded(tmp_path, content):
    (tmp_path / "sources.toml").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return load_sources(tmp_path / "sources.toml")


@pytest.mark.parametrize(
    ("code", "url", "belongs"),
    [
        ("hc", f"{HC}.html", True),
        ("hc", f"{HC}/services/food.html", True),
        ("hc", f"{HC}/services/food.html?wbdisable=true", False),
        ("hc", "https://www.canada.ca/content/dam/hc-sc/guide.pdf", True),
        ("hc", f"{HC}/film.mp4", False),
        ("hc", "https://www.canada.ca/en/revenue-agency.html", False),
        (
            "phac",
            "https://www.canada.ca/en/public-health/services/canadian-immunization-guide/p1.html",
            True,
        ),
        ("cihr", "https://cihr-irsc.gc.ca/f/documents/plan.pdf", True),
        ("cihr", "https://cihr-irsc.gc.ca/asl-video/1.html", False),
    ],
)
def test_built_in_scopes(tmp_path, code, url, belongs):
    source = load_sources(tmp_path / "absent.toml")[code]
    assert (source.effective_scope(source.seeds).refusal(url) is None) == belongs


def test_a_user_overrides_a_built_in_source_key_by_key(tmp_path):
    source = loaded(tmp_path, "[sources.hc.crawl]\nworkers = 7\n")["hc"]
    assert (source.crawl.workers, source.crawl.backend, source.name_fr) == (
        7,
        "browser",
        "Santé Canada",
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_the_file_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    assert loaded(tmp_path, TOML.replace("\n", ending).encode(encoding)) == loaded(tmp_path, TOML)


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("[sources.a]\nseed = []", r"sources\.a\.seed: unknown key\. Use 'seeds'"),
        ("[sources.a]\nseeds = ['nope']", r"sources\.a\.seeds\.0: 'nope' is not a web address"),
        ("[sources.a.scope]\nexclude = ['(']", r"scope\.exclude\.0: .* not a regular expression"),
        ("[sources.a.crawl]\nworkers = 0", r"crawl\.workers: .*greater than or equal to 1"),
        ("[sources.a]\ncron = 'often'", "not a cron line"),
        ("[sources.a]\nignore_selectors = ['>>']", "not a CSS selector"),
        ('[sources."../x"]', "not a valid source code"),
        ("[sources.entries]", "reserved"),
        ("[a]\nname = 'x'", r"under \[sources\.CODE\]"),
        ("[sources.a]\nname = “x”", "line 2"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(tmp_path, content, told):
    with pytest.raises(UserError, match=r"sources\.toml.*" + told):
        loaded(tmp_path, content)


@pytest.mark.parametrize(
    "content", [TOML.encode() + b"# \xe9", TOML.encode("gbk"), "# Здоровье".encode("cp1251")]
)
def test_an_encoding_that_could_only_be_guessed_is_refused(tmp_path, content):
    with pytest.raises(UserError, match=r"line \d.*Save it as UTF-8"):
        loaded(tmp_path, content)


def test_adding_a_source_keeps_what_the_user_wrote(tmp_path):
    loaded(tmp_path, TOML.encode("utf-16"))
    append_source(tmp_path / "sources.toml", "new", {"name": 'a "b"'})
    assert (tmp_path / "sources.toml").read_text().startswith(TOML)
    assert load_sources(tmp_path / "sources.toml")["new"].name == 'a "b"'


def test_long_hosts_get_codes_of_their_own():
    codes = {code_for_host(f"https://www.health.province-{n}.example.org/") for n in (1, 2)}
    assert len(codes) == 2 and all(len(code) <= 16 for code in codes)
