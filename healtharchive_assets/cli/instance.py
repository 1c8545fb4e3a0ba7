"""The folder of the Dagster instance that the commands and the UI share."""

import os
import shutil
from pathlib import Path
from typing import Any

from filelock import FileLock

from healtharchive_assets.cli.console import note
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


class ArchiveInstance:
    """The checkout's `instance_class`. Dagster calls it with a temporary storage, and gets ours."""

    def __new__(cls, **_temporary: object) -> Any:
        from dagster import DagsterInstance

        if home := os.environ.get("DAGSTER_HOME"):
            # The dagster.yaml in that folder is the checkout's, and would lead back here.
            return DagsterInstance.from_config(home, str(_DEFAULT_INSTANCE))
        folder = dagster_home(Archive())
        note(f"Runs are kept in {folder}, and not in the temporary directory.")
        return DagsterInstance.from_config(str(folder))

    @staticmethod
    def config_schema() -> dict[str, Any]:
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Any:
        from dagster._core.instance.ref import InstanceRef

        return InstanceRef.config_defaults(base_dir)


def _create_tables(home: Path) -> None:
    # Dagster takes seconds to load, and `up` has no other use for it.
    from dagster import DagsterInstance

    with DagsterInstance.from_config(str(home)) as instance:
        instance.get_runs(limit=1)
        instance.all_asset_keys()
        instance.all_instigator_state()
