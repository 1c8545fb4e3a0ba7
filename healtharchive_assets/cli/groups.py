"""Where each command stands in `--help`. The name that it is defined under always works too."""

from typing import NamedTuple

EVERYDAY = (
    *("archive", "history", "import", "capture", "search", "changes", "status"),
    *("export", "sql", "serve", "up", "demo"),
)
UPKEEP = ("probe", "verify", "rebuild", "restore")


class Group(NamedTuple):
    help: str
    # Each command's name in the group, and the name that it is defined under.
    members: dict[str, str]


GROUPS = {
    "source": Group("Sources: the sites that are archived.", {"list": "seed-sources"}),
    "edition": Group(
        "Editions: one source in one year.",
        {
            "list": "editions",
            "plan": "plan-annual-shards",
            "report": "annual-edition-report",
            "compare": "compute-changes",
            "fill-gaps": "fill-gaps",
            "misses": "replay-misses",
            "index-replay": "replay-index-job",
            "previews": "replay-generate-previews",
        },
    ),
    "shard": Group(
        "Shards: the parts that an edition is crawled or imported in.",
        {
            "list": "list-jobs",
            "show": "show-job",
            "add": "create-job",
            "run": "run-db-job",
            "index": "index-job",
            "retry": "retry-job",
            "accept": "accept-annual-shard-gap",
            "exclude": "exclude-shard",
            "include": "include-shard",
            "move": "reassign-shard",
            "clean": "cleanup-job",
            "metadata": "get-metadata",
        },
    ),
    "store": Group(
        "Sealed files, and their replicas.",
        {
            "replicate": "replicate",
            "adopt": "adopt-replica",
            "file": "get-file",
            "record": "get-record",
            "batch": "batch",
        },
    ),
    "access": Group(
        "Users, their tokens and entries, and what strangers may see.",
        {"users": "users", "tokens": "tokens", "entries": "entries", "switch": "switch"},
    ),
    "setup": Group(
        "Check this installation, and move in from the original HealthArchive.",
        {
            "check": "check-env",
            "check-ledger": "check-db",
            "backends": "check-archive-tool",
            "build-image": "build-image",
            "worker": "start-worker",
            "import-folders": "salvage-annual-edition",
            "import-database": "import-legacy-db",
            "import-ids": "import-legacy-ids",
        },
    ),
}
# These are groups as they are defined.
OWN_GROUPS = ("watch", "takedown")
