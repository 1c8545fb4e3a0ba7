"""What a test or another folder imported from a release stays importable, with its arguments."""

import ast
import importlib
import inspect
import pkgutil
from pathlib import Path

from resources.moved.table import MODULES, NAMES
from tests.support.parts import PROJECT

# Each line is `module:name`, and then the arguments that it took, in order.
RELEASED = [
    line.split() for line in Path(__file__).with_name("released_names.txt").read_text().splitlines()
]


def test_every_released_name_still_takes_its_arguments():
    broken = []
    for name, *arguments in RELEASED:
        found = pkgutil.resolve_name(name)
        if arguments:
            parameters = [
                p for p in inspect.signature(found).parameters.values() if p.name[0] != "_"
            ]
            kept, added = parameters[: len(arguments)], parameters[len(arguments) :]
            required = [p for p in added if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
            if [p.name for p in kept] != arguments or required:
                broken.append(name)
    assert len(RELEASED) > 500 and broken == []


def test_an_old_path_gives_the_module_itself():
    for old, new in MODULES.items():
        assert importlib.import_module(old) is importlib.import_module(new)
        assert importlib.import_module(new).__spec__.name == new


def test_the_project_uses_no_old_path():
    old = {*MODULES, *(f"{module}.{name}" for module, names in NAMES.items() for name in names)}
    used = set()
    for package in ("api", "healtharchive_assets", "resources", "sensors", "tests"):
        for path in (PROJECT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom):
                    used |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    assert used & old == set()
