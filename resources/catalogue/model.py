"""What a source is: its names, its scope, how to crawl it and what counts as noise."""

import re
from functools import cached_property, lru_cache
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from resources.errors import UserError
from resources.news.lexicon import checked_lists
from resources.web import urls

ENTRIES_SOURCE = "entries"
CODE_PATTERN = r"[a-z0-9][a-z0-9-]{0,15}"
SHARD_NAME_PATTERN = r"[a-z0-9][a-z0-9-]{0,59}"
BackendName = Literal["http", "browser", "browsertrix", "zimit"]


def require_code(code: str) -> str:
    if not re.fullmatch(CODE_PATTERN, code):
        raise UserError(
            f"{code[:60]!r} is not a valid source code. Use 1 to 16 lower-case letters, digits "
            "or hyphens, as in 'hc'."
        )
    if code == ENTRIES_SOURCE:
        raise UserError(f"The source code {code!r} is reserved for captures. Choose another.")
    return code


def _url(value: str) -> str:
    try:
        return urls.require_url(value)
    except UserError as error:
        raise ValueError(str(error).rstrip(".")) from None


def _pattern(value: str) -> str:
    try:
        re.compile(value)
    except re.error as error:
        raise ValueError(f"{value!r} is not a regular expression ({error}). Correct it") from None
    return value


def _selector(value: str) -> str:
    from selectolax.lexbor import LexborHTMLParser, SelectolaxError

    try:
        LexborHTMLParser("<p>").css(value)
    except SelectolaxError:
        raise ValueError(f"{value!r} is not a CSS selector. Write one such as '.ticker'") from None
    return value


def _cron(value: str) -> str:
    from croniter import croniter

    if len(value.split()) != 5 or not croniter.is_valid(value):
        raise ValueError(f"{value!r} is not a cron line. Write five fields, as in '0 3 1 * *'")
    return value


def _headers(headers: dict[str, str]) -> dict[str, str]:
    for name, value in headers.items():
        if not re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII):
            raise ValueError(f"{name!r} is not a header's name. Write one such as 'Referer'")
        if not re.fullmatch(r"[ -~]*", value):
            raise ValueError(f"the value of {name} is not one line of ASCII. Correct it")
        if name.lower() == "user-agent":
            raise ValueError("User-Agent has its own key. Set crawl.user_agent")
        if name.lower() in ("host", "connection", "content-length", "transfer-encoding"):
            raise ValueError(f"{name} is set for each request. Remove it")
    return headers


def _flag(value: str) -> str:
    if not re.fullmatch(r"--[a-z0-9][\w-]*(?:=[^\0\n]*)?", value):
        raise ValueError(f"{value!r} is not one flag. Write each as '--name' or '--name=value'")
    return value


Url = Annotated[str, AfterValidator(_url)]
Pattern = Annotated[str, AfterValidator(_pattern)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Scope(Strict):
    """Which pages belong. Exclusions win over prefixes and inclusions."""

    prefixes: list[Url] = []
    include: list[Pattern] = []
    exclude: list[Pattern] = []

    @cached_property
    def _compiled(self) -> tuple[tuple[str, ...], list[re.Pattern[str]], list[re.Pattern[str]]]:
        include, exclude = ([re.compile(p) for p in ps] for ps in (self.include, self.exclude))
        return tuple(self.prefixes), include, exclude

    def refusal(self, url: str) -> str | None:
        """The rule that keeps the URL out, or None if it belongs."""
        prefixes, include, exclude = self._compiled
        for rule in exclude:
            if rule.search(url):
                return f"exclude rule {rule.pattern}"
        belongs = url.startswith(prefixes) or any(rule.search(url) for rule in include)
        return None if belongs else OUT_OF_SCOPE


OUT_OF_SCOPE = "out of scope"


class CrawlOptions(Strict):
    backend: BackendName = "http"
    fallbacks: list[BackendName] = ["http"]
    workers: int = Field(4, ge=1, le=64)
    delay_seconds: float = Field(0.5, ge=0, le=3600)
    max_pages: int | None = Field(None, ge=1)
    max_depth: int | None = Field(None, ge=0)
    max_file_mb: float = Field(200, gt=0)
    timeout_seconds: float = Field(60, gt=0)
    attempts: int = Field(4, ge=1, le=20)
    obey_robots: bool = True
    user_agent: str = Field(
        "HealthArchive/0.1 (+https://healtharchive.ca; public health web archive)",
        pattern=r"^[ -~]+$",
    )
    stall_seconds: float = Field(900, gt=0)
    error_threshold: int = Field(50, ge=1)
    backoff_seconds: float = Field(60, ge=0)
    max_restarts: int = Field(10, ge=0)
    grace_seconds: float = Field(150, gt=0, le=600)
    # For the site's own hosts only.
    headers: Annotated[dict[str, str], AfterValidator(_headers)] = {}
    chromium_flags: list[Annotated[str, AfterValidator(_flag)]] = []
    verify_certificates: bool = True
    cut_traps: bool = True

    @property
    def robots_agent(self) -> str:
        return self.user_agent.split("/")[0]


class ShardPlan(Strict):
    seeds: list[Url] = []
    prefixes: list[Url] = Field(min_length=1)


class Source(Strict):
    code: str
    name: str = Field(min_length=1)
    name_fr: str | None = None
    description: str | None = None
    base_url: Url | None = None
    base_url_fr: Url | None = None
    seeds: list[Url] = []
    enabled: bool = True
    cron: Annotated[str, AfterValidator(_cron)] | None = None
    drop_query: bool = False
    ignore_selectors: list[Annotated[str, AfterValidator(_selector)]] = []
    ignore_patterns: list[Pattern] = []
    ranking_words: Annotated[dict[str, list[str]], AfterValidator(checked_lists)] = {}
    pages_per_shard: int = Field(25_000, ge=1)
    scope: Scope = Scope()
    crawl: CrawlOptions = CrawlOptions()
    shards: dict[Annotated[str, Field(pattern=f"^{SHARD_NAME_PATTERN}$")], ShardPlan] = {}

    @property
    def home_url(self) -> str | None:
        return self.base_url or next(iter(self.seeds), None)

    def effective_scope(self, seeds: list[str]) -> Scope:
        """The declared scope, widened to the folder of any seed that lies outside it."""
        outside = [url for url in seeds if self.scope.refusal(url) == OUT_OF_SCOPE]
        prefixes = dict.fromkeys([*self.scope.prefixes, *map(urls.folder_of, outside)])
        return Scope(
            prefixes=list(prefixes), include=self.scope.include, exclude=self.scope.exclude
        )


@lru_cache(maxsize=256)
def unlisted_source(code: str) -> Source:
    if code == ENTRIES_SOURCE:
        return Source(code=code, name="Captured on request", name_fr="Captures sur demande")
    return Source(code=code, name=code)
