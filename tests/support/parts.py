"""Real parts that a machine may lack. A test skips without its part, except in CI."""

import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]
SAMPLES = os.environ.get("HEALTHARCHIVE_TEST_SAMPLES")


def need(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return present


def samples():
    return Path(need(SAMPLES, "HEALTHARCHIVE_TEST_SAMPLES does not name the samples"))


def program(name):
    return need(shutil.which(name), f"{name} is not installed")


def peer(name):
    path = PROJECT / ".peers" / "bin" / name
    need(path.exists(), f"{name} is not installed; run `make .peers/bin/wayback`")
    return str(path)
