"""The ways in which an edition falls short of its site, each with its reason and next command."""

import shlex
from dataclasses import dataclass

import duckdb

from healtharchive_assets.history.remote import HISTORY
from resources.campaign.readiness import Shortfall
from resources.crawlers import landings
from resources.crawlers.frontier import TRAP
from resources.crawlers.spec import DEPTH_LIMIT, PAGE_LIMIT, ROBOTS
from resources.lake.generation import Generation
from resources.ledger.editions import Edition
from resources.ledger.shards import Shard
from resources.reading.page_state import EMPTY
from resources.text.plain_text import counted

_NAMED_PATTERNS, _MAX_LACKING_URLS = 3, 500
# Scripts and data on the pages' own hosts. What the site itself says is gone, the live page lacks too.
_LACKING = r"""
WITH answered AS (
    SELECT url, surt FROM {captures} WHERE coalesce(status_code, 200) < 400 OR status_code IN (404, 410)
), named AS (
    SELECT url, surt, sum(pages) AS pages FROM {requisites}
    WHERE regexp_matches(url, '^[^?]*\.(m?js|(geo)?json|[ct]sv)(\?|$)', 'i') GROUP BY ALL
), wanted AS (
    SELECT url, pages FROM named ANTI JOIN answered USING (surt)
    UNION ALL SELECT url, 1 FROM unloaded ANTI JOIN answered USING (url)
    UNION ALL
    -- Canada.ca's toolkit does not start without the file of its page's language.
    SELECT regexp_replace(url, 'wet-boew(\.min)?\.js.*', 'i18n/' || language || '\1.js'), pages
    FROM named, (SELECT DISTINCT language FROM {snapshots} WHERE language IN ('en', 'fr'))
    WHERE regexp_matches(url, '/js/wet-boew(\.min)?\.js') AND NOT EXISTS (
        FROM answered WHERE regexp_matches(answered.url, '/js/i18n/[\w-]+(\.min)?\.js')
    )
)
SELECT url, max(pages) AS pages FROM wanted WHERE split_part(url, '/', 3) IN (
    SELECT split_part(url, '/', 3) FROM {snapshots} WHERE page_state = 'ok'
) GROUP BY url ORDER BY pages DESC, url
"""


@dataclass
class Examiner:
    """It reads the tables `outcomes`, `cut` and `unloaded`, which `build_outcomes` leaves."""

    edition: Edition
    shards: list[Shard]
    generation: Generation
    cursor: duckdb.DuckDBPyConnection
    pages: int
    tolerated_share: float
    # Where the seeds that decided the scope landed.
    landed: dict[str, str]

    def shortfalls(self) -> list[Shortfall]:
        if not self.shards:
            return []
        found = [self._no_page(), *map(self._capped, self.shards), *map(self._cut, self.shards)]
        found += [self._lacking(), self._shells(), self._scans()]
        return [*filter(None, found), *self._narrowed()]

    def lacking_urls(self) -> list[str]:
        """The scripts and data that most pages lack."""
        query = f"{self._lacking_sql()} LIMIT {_MAX_LACKING_URLS}"
        return [row[0] for row in self.cursor.execute(query).fetchall()]

    def _lacking_sql(self) -> str:
        parts = self.generation.select(self.edition.source, self.edition.year)
        tables = ("captures", "requisites", "snapshots")
        return _LACKING.format(**{table: self.generation.scan(table, parts) for table in tables})

    def _no_page(self) -> Shortfall | None:
        files = "FROM outcomes WHERE outcome = 'captured' AND snapshot_id IS NULL LIMIT 1"
        is_crawled = any(shard.kind != "legacy-full-site" for shard in self.shards)
        if self.pages or (is_crawled and self.cursor.execute(files).fetchone()):
            return None
        first = self.cursor.execute(
            "SELECT url, coalesce(reason, outcome) FROM outcomes WHERE outcome <> 'captured' "
            "ORDER BY found_by <> 'seed', url LIMIT 1"
        ).fetchone()
        why = f" ({first[0]}: {first[1]})" if first else ""
        if is_crawled:
            step = f"See what the site answers with `healtharchive probe {self.edition.source}`"
        else:
            step = "See what the files hold with `healtharchive sql 'FROM captures'`"
        return Shortfall("no_page", f"no page was captured{why}", step)

    def _capped(self, shard: Shard) -> Shortfall | None:
        """It no longer counts once other shards have fetched what it left."""
        limits = self.cursor.execute(
            "SELECT cut.reason, count(DISTINCT url) FROM cut JOIN outcomes USING (url) "
            "WHERE shard_id = ? AND cut.reason IN ? AND outcome = 'missing' GROUP BY 1 ORDER BY 1",
            [shard.id, [PAGE_LIMIT, DEPTH_LIMIT]],
        ).fetchall()
        if not limits:
            return None
        names, left = " and ".join(row[0] for row in limits), sum(row[1] for row in limits)
        reason = f"the crawl was capped by its {names}, with {counted(left, 'known URL')} unfetched"
        step = f"Fetch them with `healtharchive edition fill-gaps {self.edition.key}`"
        if shard.kind == HISTORY:
            step = "Run `healtharchive history` again, with a higher --max-pages"
        elif _was_typed(shard):
            step = f"Crawl it whole with `{self._again(shard)}`"
        return Shortfall("capped", reason, step, shard.id)

    def _cut(self, shard: Shard) -> Shortfall | None:
        rows = self.cursor.execute(
            "SELECT reason FROM cut WHERE shard_id = ? AND starts_with(reason, ?) "
            "GROUP BY 1 ORDER BY count(*) DESC, 1",
            [shard.id, TRAP],
        ).fetchall()
        if not rows:
            return None
        named = ", ".join(row[0].removeprefix(TRAP) for row in rows[:_NAMED_PATTERNS])
        more = f" and {len(rows) - _NAMED_PATTERNS:,} more" if rows[_NAMED_PATTERNS:] else ""
        step = (
            f"If it is one, run `healtharchive shard accept --job-id {shard.id} "
            "--reason trap`; if not, set crawl.cut_traps = false and crawl again"
        )
        return Shortfall(
            "trap", f"the crawl was cut short at a trap: {named}{more}", step, shard.id
        )

    def _lacking(self) -> Shortfall | None:
        lacking = self._lacking_sql()
        [(count, url, most, uses)] = self.cursor.execute(
            f"SELECT count(*), first(url ORDER BY pages DESC, url), max(pages), sum(pages) "
            f"FROM ({lacking})"
        ).fetchall()
        if not count:
            return None
        told = self.cursor.execute("SELECT reason FROM unloaded WHERE url = ?", [url]).fetchone()
        reason = (
            f"pages load {counted(count, 'script or data file')} that the edition lacks, such as "
            f"{url} ({counted(min(most, self.pages), 'page')}{f'; {told[0]}' if told else ''})"
        )
        step = f"Fetch what is lacking with `healtharchive edition fill-gaps {self.edition.key}`"
        if told and told[0] == ROBOTS:
            step = f"Ask the site's owner to allow it. Then run `healtharchive edition fill-gaps {self.edition.key}`"
        is_grave = uses > self.tolerated_share * self.pages
        return Shortfall("lacking", reason, step, needs_review=is_grave)

    def _shells(self) -> Shortfall | None:
        parts = self.generation.select(self.edition.source, self.edition.year)
        [(count, url)] = self.cursor.execute(
            f"SELECT count(*), min(o.url) FROM outcomes o JOIN {self.generation.scan('snapshots', parts)} "
            "USING (snapshot_id) WHERE reason = ? AND capture_fidelity <> 'rendered'",
            [EMPTY],
        ).fetchall()
        if not count:
            return None
        reason = f"{counted(count, 'page')} showed nothing without scripts, such as {url}"
        typed = next(filter(_was_typed, self.shards), None)
        step = 'Set crawl.backend = "browser", and run `healtharchive edition fill-gaps {}`'
        step = (
            f"Crawl with a browser: `{self._again(typed)} --backend browser`"
            if typed
            else step.format(self.edition.key)
        )
        is_grave = count > self.tolerated_share * (self.pages + count)
        return Shortfall("shells", reason, step, needs_review=is_grave)

    def _scans(self) -> Shortfall | None:
        parts = self.generation.select(self.edition.source, self.edition.year)
        [(count,)] = self.cursor.execute(
            f"SELECT count(DISTINCT normalized_url_group) FROM {self.generation.scan('snapshots', parts)} "
            "WHERE text_source = 'scan'"
        ).fetchall()
        reason = f"text recognition waits for {counted(count, 'scanned file')}"
        step = "Install Tesseract, then run `healtharchive rebuild`"
        return Shortfall("scans", reason, step, needs_review=False) if count else None

    def _narrowed(self) -> list[Shortfall]:
        step = "For more of the site, set scope.prefixes in sources.toml"
        told = (landings.describe(seed, landing) for seed, landing in self.landed.items())
        return [Shortfall("narrowed", each, step, needs_review=False) for each in told if each]

    def _again(self, shard: Shard) -> str:
        url, edition = shlex.quote(shard.config["url"]), self.edition
        return f"healtharchive archive {url} --source {edition.source} --year {edition.year}"


def _was_typed(shard: Shard) -> bool:
    return shard.kind == "site" and "url" in shard.config
