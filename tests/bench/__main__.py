"""`make bench`. It exits non-zero if a target is missed."""

import argparse
import importlib
import os
import shutil
import sys

from tests.support.parts import PROJECT

NAMES = (
    *("ingest", "documents", "truth", "changes", "digest", "search", "relevance"),
    *("crawl", "history", "watches", "replay", "verify"),
)

parser = argparse.ArgumentParser()
parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; default: all")
parser.add_argument("--scale", type=float, default=1, help="multiplies every size")
arguments = parser.parse_args()
for name in [
    name for name in os.environ if name.startswith("HEALTHARCHIVE_") and "_TEST_" not in name
]:
    del os.environ[name]

missed = 0
for name in arguments.names or NAMES:
    folder = PROJECT / ".bench" / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    print(f"\n{name}", flush=True)
    for figure in importlib.import_module(f"tests.bench.{name}").run(folder, arguments.scale):
        print(figure, flush=True)
        missed += not figure.is_met
    shutil.rmtree(folder)
sys.exit(bool(missed))
