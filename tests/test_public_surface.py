"""Nothing public may disappear unnoticed, or go undocumented."""

import re
import tomllib
from pathlib import Path

import pytest
import typer.main

from api.app import create_app
from api.room.rendering import translations
from healtharchive_assets.cli.main import app
from resources.catalogue.model import CrawlOptions, Scope, Source
from resources.catalogue.sources_file import load_sources
from resources.lake.tables import SCHEMAS
from resources.settings import PREFIX, Settings
from tests.support.chain import new_archive, rows, run
from tests.support.parts import PROJECT

DOCS = {path.stem: path.read_text() for path in (PROJECT / "docs").glob("*.md")}
SETTINGS = [PREFIX + name.upper() for name in Settings.model_fields]


def commands(group=None, prefix=""):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def surface(archive):
    for path, methods in create_app(archive).openapi()["paths"].items():
        for method, operation in methods.items():
            yield (
                f"route {method.upper()} {path}",
                [p["name"] for p in operation.get("parameters", []) if p["in"] == "query"],
            )
    for name, command in commands():
        yield (
            f"command {name}",
            [flag for parameter in command.params for flag in parameter.opts if flag[0] == "-"],
        )
    for view in SCHEMAS:
        yield f"view {view}", [row["column_name"] for row in rows(archive, f"DESCRIBE {view}")]
    yield from ((f"setting {name}", []) for name in SETTINGS)


def test_the_surface_is_what_is_pinned(archive):
    pinned = Path(__file__).with_name("surface.txt").read_text().splitlines()
    assert sorted(" ".join([f"{name}:", *parts]) for name, parts in surface(archive)) == pinned


def test_everything_public_is_documented(archive):
    everything = "".join(DOCS.values())
    keys = [*(Source.model_fields.keys() - {"code", "scope", "crawl", "shards"})]
    keys += [
        f"{table}.{key}"
        for table, model in (("scope", Scope), ("crawl", CrawlOptions))
        for key in model.model_fields
    ]
    assert [name for name in [*SETTINGS, *keys] if f"`{name}`" not in DOCS["configuration"]] == []
    assert [
        name
        for name, command in commands()
        # `users add` stands in the manual as `access users add`.
        if not re.search(f"(`|healtharchive )(access )?{name}[ `\n]", everything)
        or not command.help
    ] == []
    assert [
        path for path in create_app(archive).openapi()["paths"] if f"`{path}`" not in everything
    ] == []
    assert [
        name
        for view, schema in SCHEMAS.items()
        for name in [view, *schema.names]
        if f"`{name}`" not in DOCS["data-dictionary"]
    ] == []


def test_every_parameter_of_the_api_is_described(archive):
    assert [
        (path, parameter["name"])
        for path, methods in create_app(archive).openapi()["paths"].items()
        for operation in methods.values()
        for parameter in operation.get("parameters", [])
        if not parameter.get("description")
    ] == []


def test_the_example_source_loads(tmp_path):
    (tmp_path / "sources.toml").write_text(
        re.search(r"```toml\n(.*?)```", DOCS["configuration"], re.S)[1]
    )
    assert load_sources(tmp_path / "sources.toml")["province"].crawl.delay_seconds == 1


def test_both_languages_have_every_phrase():
    def keys(table):
        return {
            key: keys(value) if isinstance(value, dict) else None for key, value in table.items()
        }

    assert keys(translations("en")) == keys(translations("fr"))


def test_every_dependency_is_pinned():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    wanted = [
        *project["dependencies"],
        *(name for extra in project["optional-dependencies"].values() for name in extra),
    ]
    pinned = {
        line.partition("==")[0] for line in (PROJECT / "constraints.txt").read_text().splitlines()
    }
    assert {re.match(r"[\w-]+", name)[0].lower() for name in wanted} <= pinned


@pytest.mark.slow
def test_the_demo_runs_twice_apart_from_the_real_archive_and_every_recipe_finds_something(
    root, tmp_path
):
    for _ in range(2):
        said = run(
            root, "demo", "--root", tmp_path / "demo", database_url="postgresql://127.0.0.1:9/mine"
        ).stdout
    assert "10 mg → 20 mg" in said and said.endswith("healtharchive up\n") and not root.exists()
    demo, recipes = (
        new_archive(tmp_path / "demo"),
        re.findall(r"```sql\n(.*?)```", DOCS["recipes"], re.S),
    )
    assert recipes and [recipe for recipe in recipes if not rows(demo, recipe)] == []
