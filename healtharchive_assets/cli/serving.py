"""Serving the archive, and querying it."""

import gc
from enum import StrEnum
from typing import Annotated, Any

import typer

from healtharchive_assets.cli.console import note, open_archive, show_table
from healtharchive_assets.cli.mended import open_mended_archive
from resources.errors import UserError

commands = typer.Typer()
Host = Annotated[str, typer.Option(help="The address that the API listens on.")]
Port = Annotated[int, typer.Option(min=1, max=65535, help="The API's port.")]


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


@commands.command()
def up(
    host: Host = "127.0.0.1",
    port: Port = 8001,
    ui_port: Annotated[
        int, typer.Option(min=1, max=65535, help="The Dagster UI's port, on loopback.")
    ] = 3000,
) -> None:
    """Run the Dagster UI, its daemon and the API together, until Ctrl-C."""
    from healtharchive_assets.cli.services import run_services

    run_services(open_archive(), host, port, ui_port)


@commands.command()
def serve(host: Host = "127.0.0.1", port: Port = 8001) -> None:
    """Run the API and the reading room alone."""
    import uvicorn

    from api.app import create_app
    from healtharchive_assets.cli.ports import listen
    from resources.web.addresses import is_loopback

    archive = open_archive()
    archive.sources()
    with listen(host, port, "--port") as socket:
        app = create_app(archive, exposed=not is_loopback(host))
        note(f"Reading room and API: http://{host}:{port}/ (reference at /docs). Ctrl-C stops it.")
        level = archive.settings.log_level.lower()
        config = uvicorn.Config(
            app, log_level=level, timeout_graceful_shutdown=5, server_header=False
        )
        # A broad search sets off the collector, which would walk every loaded module each time.
        gc.freeze()
        uvicorn.Server(config).run([socket])


@commands.command()
def sql(
    query: Annotated[
        str,
        typer.Argument(help="DuckDB SQL over snapshots, changes, coverage and the other views."),
    ],
    output: Annotated[
        Format, typer.Option("--format", help="How to print the rows.")
    ] = Format.TABLE,
) -> None:
    """Query the archive's views."""
    import duckdb

    from resources.lake.tables import SCHEMAS

    with open_mended_archive().lake.current().cursor() as cursor:
        try:
            if not query.strip("; \n"):
                raise duckdb.Error("it is empty")
            _print_rows(cursor.execute(query), output)
        except duckdb.Error as error:
            raise UserError(
                f"The query failed: {error}\nThe views are {', '.join(SCHEMAS)}."
            ) from None


def _print_rows(found: Any, output: Format) -> None:
    import csv
    import json
    import sys
    from decimal import Decimal
    from itertools import chain

    from resources.text.plain_text import csv_cell

    def plain(value: Any) -> object:
        if isinstance(value, Decimal):
            return float(value)
        return value.isoformat() if hasattr(value, "isoformat") else str(value)

    names: list[str] = []
    for column in found.description:
        names.append(f"{column[0]}_{len(names)}" if column[0] in names else column[0])
    rows = chain.from_iterable(iter(lambda: found.fetchmany(2048), []))
    if output == Format.CSV:
        csv.writer(sys.stdout).writerows(map(csv_cell, row) for row in chain([names], rows))
    elif output == Format.JSON:
        sys.stdout.write("[")
        for number, row in enumerate(rows):
            # JSON has no word for NaN or infinity.
            finite = (None if isinstance(v, float) and v - v != 0 else v for v in row)
            line = json.dumps(
                dict(zip(names, finite, strict=True)), ensure_ascii=False, default=plain
            )
            sys.stdout.write(",\n" * bool(number) + line)
        sys.stdout.write("]\n")
    else:
        show_table([dict(zip(names, row, strict=True)) for row in rows], "No rows.")
