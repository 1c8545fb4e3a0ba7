#!/usr/bin/python3
"""Plays back a recorded crawl. The last word of the user agent picks the recording."""

import shutil
import signal
import sys
import time
from pathlib import Path

import yaml

config = yaml.safe_load(Path(sys.argv[sys.argv.index("--config") + 1]).read_text())
name = config["userAgentSuffix"].split()[-1]
recording, output = Path("/recordings", name), Path("/crawls/collections", config["collection"])
print(f"started with {config['workers']} workers", flush=True)


def keep(folder, first=None, last=None):
    (output / folder).mkdir(parents=True, exist_ok=True)
    for path in sorted((recording / folder).iterdir())[first:last]:
        shutil.copy(path, output / folder)


def log_lines(number):
    return sorted((recording / "logs").iterdir())[number].read_text().splitlines()


def play(lines):
    print(*lines, sep="\n", flush=True)


if name == "interrupted-then-resumed" and "state" not in config:
    lines, signalled = log_lines(0), []
    at = next(n for n, line in enumerate(lines) if "SIGTERM received" in line)
    signal.signal(signal.SIGTERM, lambda *_: signalled.append(True))
    play(lines[:at])
    while not signalled:
        play(['{"context": "general", "message": "Still talking, and fetching nothing"}'])
        time.sleep(0.2)
    play(lines[at:])
    keep("archive", 0, 1)
    keep("crawls", 0, 2)
    sys.exit(11)

if name == "interrupted-then-resumed":
    assert (len(config["state"]["finished"]), len(config["state"]["queued"])) == (4, 8), config
play(log_lines(-1))
for folder in ("archive", "crawls", "pages"):
    keep(folder)
# Zimit goes on to build a ZIM, which is made to fail here.
sys.exit(9 if name == "dead-seed" else 1 if sys.argv[0].endswith("zimit") else 0)
