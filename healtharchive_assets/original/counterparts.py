"""What to run in place of each of the original's commands that has no namesake here."""

_AUTOMATIC = "Nothing: the chain does this by itself. `healtharchive rebuild` does it again"
_OPTIONS = "Edit `sources.toml`. A shard's next run reads it afresh"
_DUPLICATES = "Nothing: search leaves out a day's duplicates unless `includeDuplicates` is set"
_FILES = "`healtharchive shard metadata --id N statistics`"

COUNTERPARTS = {
    "watchdog-status": "`healtharchive status`. The daemon's sensors do the watchdogs' work",
    "create-canary-job": "`healtharchive demo`",
    "reconcile-annual-tool-options": _OPTIONS,
    "patch-job-config": _OPTIONS,
    "validate-job-config": "`healtharchive setup check`, and `healtharchive probe SOURCE`",
    "probe-browser-fetch": "`healtharchive probe URL`",
    "backfill-search-vector": _AUTOMATIC,
    "backfill-normalized-url-groups": _AUTOMATIC,
    "backfill-outlinks": _AUTOMATIC,
    "rebuild-pages": _AUTOMATIC,
    "refresh-snapshot-metadata": _AUTOMATIC,
    "recompute-page-signals": _AUTOMATIC,
    "dedupe-snapshots": _DUPLICATES,
    "restore-deduped-snapshots": _DUPLICATES,
    "list-warcs": "`healtharchive sql 'SELECT DISTINCT shard_id, warc_path FROM captures'`",
    "job-storage-report": _FILES,
    "reset-retry-count": "`healtharchive shard retry --id N`",
    "recover-stale-jobs": "Nothing under the daemon. Otherwise `healtharchive shard run --id N` resumes one",
    "reset-crawl-state": "`healtharchive shard exclude --id N`, then `healtharchive shard add`",
    "consolidate-warcs": "Nothing: a shard's WARCs are sealed in one folder when its crawl ends",
    "verify-warc-manifest": "`healtharchive verify`",
}
