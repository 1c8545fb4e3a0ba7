"""Building the Docker image that crawls run in."""

from pathlib import Path
from typing import Annotated

import typer

from healtharchive_assets.cli.console import note, result

commands = typer.Typer()


@commands.command()
def build_image(
    base: Annotated[
        str | None, typer.Option(help="A Debian image with Python. Default: the official one.")
    ] = None,
    wheels: Annotated[
        Path | None,
        typer.Option(
            exists=True, file_okay=False, help="Install from this folder, with no network."
        ),
    ] = None,
    tag: Annotated[
        str | None, typer.Option(help="Another name. Default: the one that crawls look for.")
    ] = None,
) -> None:
    """Build our image, with Chromium, so that `http` and `browser` crawl in Docker."""
    from resources.crawlers import image

    image.build_image(tag or image.own_tag(), base, wheels, note)
    if tag:
        result(f"Built {tag}. Set HEALTHARCHIVE_CRAWLER_IMAGE={tag} to crawl in it.")
    else:
        result(f"Built {image.own_tag()}. Crawls run in it until HealthArchive's code changes.")
