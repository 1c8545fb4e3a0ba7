"""The folder of the Dagster instance that the commands and the UI share."""

import os
import shutil
from pathlib import Path

from filelock import FileLock

from resources.archive import Archive

_DEFAULT_INSTANCE = Path(__file__).parents[1] / "dagster.yaml"


def dagster_home(archive: Archive) -> Path:
    home = Path(os.environ.get("DAGSTER_HOME") or archive.root / "dagster").resolve()
    if os.environ.get("DAGSTER_HOME") and (home / "dagster.yaml").exists():
        return home
    home.mkdir(parents=True, exist_ok=True)
    # Two first commands at once would both create Dagster's tables.
    with FileLock(home / ".setup.lock"):
        if not (home / "dagster.yaml").exists():
            shutil.copyfile(_DEFAULT_INSTANCE, home / "dagster.yaml")
        if not (home / ".ready").exists():
            _create_tables(home)
            (home / ".ready").touch()
    return home


def _create_tables(home: Path) -> None:
    # Dagster takes seconds to load, and `up` has no other use for it.
    from dagster import DagsterInstance

    with DagsterInstance.from_config(str(home)) as instance:
        instance.get_runs(limit=1)
        instance.all_asset_keys()
        instance.all_instigator_state()
