"""What the lake offers to other programs: folders to glob, and `catalog.duckdb`."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb

from resources.lake.damage import StoredFile, is_whole
from resources.lake.generation import STORE, Generation
from resources.lake.tables import SCHEMAS
from resources.storage.checks import Check, check_of, holds
from resources.storage.files import link_or_copy, replacing, write_atomically

# Analysts open the catalogue with whichever DuckDB they have.
_FOR_ANY_CLIENT: dict[str, Any] = {"storage_compatibility_version": "v1.0.0"}
_CATALOG_CHECK = ".catalog.json"


def write_catalog(generation: Generation, catalog: Path) -> None:
    with replacing(catalog) as scratch:
        with duckdb.connect(scratch, config=_FOR_ANY_CLIENT) as connection:
            generation.create_views(connection)
        check = check_of(scratch)
    write_atomically(generation.lake_folder / _CATALOG_CHECK, json.dumps(check))


def catalog_holds(lake_folder: Path, catalog: Path, thorough: bool = False) -> bool:
    with suppress(FileNotFoundError, ValueError, TypeError):
        check = Check(*json.loads((lake_folder / _CATALOG_CHECK).read_bytes()))
        return holds(catalog, check, thorough)
    return False


def mirror(generation: Generation) -> None:
    """Leave in the tables' folders a hard link to each current file, and nothing else."""
    folder, current = generation.lake_folder, dict(_links(generation))
    present = {path for table in SCHEMAS for path in (folder / table).rglob("*.parquet")}
    # Old links go first, so that a glob never meets a row twice.
    for link in present - current.keys():
        link.unlink()
        stored = folder / STORE / link.relative_to(folder).with_suffix(".pq")
        if stored.exists():
            os.utime(stored)  # Retention counts from the moment it was superseded.
    for link, file in current.items():
        if not is_whole(link, file.check):
            link_or_copy(Path(file.path), link)


def links_hold(generation: Generation, thorough: bool = False) -> bool:
    """A root that was copied has two files where it had one, and either can be damaged."""
    return all(
        is_whole(link, file.check, thorough and link.exists() and not link.samefile(file.path))
        for link, file in _links(generation)
    )


def _links(generation: Generation) -> Iterator[tuple[Path, StoredFile]]:
    for file in generation.stored_files:
        if file not in generation.damage.files:
            folder = generation.lake_folder / generation.parts[file.part].folder(file.table)
            yield folder / f"{Path(file.path).stem}.parquet", file
