"""Taking things out of the archive."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from healtharchive_assets.cli.console import progress_bars, result
from healtharchive_assets.cli.mended import open_mended_archive
from resources.errors import UserError
from resources.text.plain_text import counted

if TYPE_CHECKING:
    from resources.archive import Archive
    from resources.ledger.editions import Edition

commands = typer.Typer()


class Kind(StrEnum):
    WACZ = "wacz"
    WARC = "warc"
    ZIM = "zim"
    RELEASE = "release"


@commands.command()
def export(
    output: Annotated[
        Path, typer.Argument(help="A .wacz, .warc.gz or .zim file, or a folder for a data release.")
    ],
    source: Annotated[str | None, typer.Option(help="The edition's source.")] = None,
    years: Annotated[
        list[int] | None,
        typer.Option("--year", help="Default: the latest. A data release takes several."),
    ] = None,
    prefix: Annotated[str | None, typer.Option(help="For a WARC: only URLs that begin so.")] = None,
    search: Annotated[
        str | None, typer.Option(help="For a WARC: only pages that this search finds.")
    ] = None,
    kind: Annotated[
        Kind | None, typer.Option("--format", help="Default: judged by the name.")
    ] = None,
    first: Annotated[
        int | None, typer.Option("--from", help="For a data release: its first year.")
    ] = None,
    last: Annotated[
        int | None, typer.Option("--to", help="For a data release: its last year.")
    ] = None,
) -> None:
    """Write an edition as WACZ, ZIM or a data release, or a selection as WARC."""
    from healtharchive_assets.exports import exporting, release
    from healtharchive_assets.indexes import selection

    archive = open_mended_archive(search=bool(search))
    kind = kind or next((k for k in Kind if f".{k}" in output.suffixes), Kind.RELEASE)
    if output.suffix in (".zip", ".gz", ".tar", ".csv", ".parquet") and kind == Kind.RELEASE:
        raise UserError("A data release is a folder. Name one, or a .wacz, .warc.gz or .zim file.")
    _check_target(archive, output, kind)
    source, year = source and source.lower(), years[0] if years else None
    if kind != Kind.RELEASE and (first or last or len(years or []) > 1):
        raise UserError("Only a data release spans editions. Give one --year, or name a folder.")
    with progress_bars() as report:
        if kind == Kind.WARC:
            condition = selection.condition_for(archive, source, year, prefix, search)
            count = exporting.export_warc(archive, condition, output, report)
        elif prefix or search:
            raise UserError("--prefix and --search make a WARC. Name the output NAME.warc.gz.")
        elif source == "entries":
            raise UserError("Entries are not an edition. Export them as NAME.warc.gz.")
        elif not (found := _chosen(archive, source, years, first, last)):
            cause = (
                "There is no such edition" if source else "Name an edition with --source and --year"
            )
            raise UserError(f"{cause}. `healtharchive edition list` lists them.")
        elif kind == Kind.RELEASE:
            count = release.export_release(archive, found[-1], output, found[:-1])
        else:
            write = exporting.export_wacz if kind == Kind.WACZ else exporting.export_zim
            count = write(archive, found[-1], output, report)
    result(f"Wrote {counted(count, 'snapshot' if kind == Kind.RELEASE else 'record')} to {output}.")


def _chosen(
    archive: "Archive",
    source: str | None,
    years: list[int] | None,
    first: int | None,
    last: int | None,
) -> list["Edition"]:
    from resources.ledger import editions

    held = editions.listing(archive.ledger, source or "")
    if set(years or []) - {edition.year for edition in held}:
        return []
    if not (years or first or last):
        return held[-1:]
    return [
        e
        for e in held
        if e.year in (years or [e.year]) and (first or 0) <= e.year <= (last or e.year)
    ]


def _check_target(archive: "Archive", output: Path, kind: Kind) -> None:
    if output.resolve().is_relative_to(archive.root / "warcs"):
        raise UserError("Sealed WARCs are kept there. Write the export somewhere else.")
    if output.exists() and kind != Kind.RELEASE:
        raise UserError(f"{output} exists already. Remove it, or choose another name.")
