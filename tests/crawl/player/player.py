#!/usr/bin/python3
"""Plays back a recorded crawl, on a disk that is 95% full. The user agent's last word picks it.

As `crawl` it takes its flags as Browsertrix Crawler 1.14.1 does, and as `zimit` as zimit 3.1.2 does.
"""

import argparse
import json
import re
import shutil
import signal
import sys
import time
from pathlib import Path

import yaml

CHOICES = {
    "scopeType": "page page-spa prefix host domain any custom",
    "saveState": "never partial always",
    "text": "to-pages to-warc final-to-warc",
    "logExcludeContext": "general worker recorder recorderNetwork jsError screencast links scope",
}
FLAGS = "collection", "config", "diskUtilization", "userAgentSuffix", "workers", "cwd"
IS_ZIMIT = sys.argv[0].endswith("zimit")


def refuse(code, reason):
    print(reason, flush=True)
    sys.exit(code)


def forwarded_by_zimit():
    parser = argparse.ArgumentParser()
    for flag in (*FLAGS[:-1], "seeds", "name", "output", "build"):
        parser.add_argument(f"--{flag}")
    for flag in ("keep", "overwrite"):
        parser.add_argument(f"--{flag}", action="store_true")
    parser.set_defaults(diskUtilization="90", userAgentSuffix="+Zimit")
    given = vars(parser.parse_args())
    if not given["name"] or (any(Path(given["output"]).glob("*.zim")) and not given["overwrite"]):
        refuse(2, "The ZIM has no name, or is there already")
    given["cwd"] = given["build"] or "/tmp"
    flags = [f"--{flag}={given[flag]}" for flag in (*FLAGS, "collection") if given[flag]]
    return flags + ["--overwrite"] * given["overwrite"]


def crawler_options(flags):
    parser = argparse.ArgumentParser()
    for flag in FLAGS:
        parser.add_argument(f"--{flag}", action="append")
    parser.add_argument("--overwrite", action="append_const", const=True)
    given = {name: each for name, each in vars(parser.parse_known_args(flags)[0]).items() if each}
    if len(given.get("collection", [])) > 1:
        refuse(1, "The collection is given twice")
    options = {"cwd": "/crawls", **yaml.safe_load(Path(given["config"][0]).read_text())}
    options |= {name: each[0] for name, each in given.items()}
    for name, allowed in CHOICES.items():
        chosen = options.get(name, [])
        if not set([chosen] if isinstance(chosen, str) else chosen) <= set(allowed.split()):
            refuse(1, f"{name} cannot be {chosen}")
    if not re.fullmatch(r"\w[\w-]*", options["collection"]):
        refuse(17, "The collection's name is not valid")
    return options


config = crawler_options(forwarded_by_zimit() if IS_ZIMIT else sys.argv[1:])
output = Path(config["cwd"], "collections", config["collection"])
if config.get("overwrite"):
    shutil.rmtree(output, ignore_errors=True)
if 0 < int(config.get("diskUtilization", 0)) <= 95:
    refuse(16, "The disk is too full")
name = config["userAgentSuffix"].split()[-1]
recording = Path("/recordings", name)
print(f"started with {config['workers']} workers", flush=True)
given_up = [json.loads(row)["url"] for row in config.get("state", {}).get("failed", [])]
print(f"will not ask again for {given_up}", flush=True)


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
keep("archive", 1 if name == "interrupted-then-resumed" else 0)
for folder in ("crawls", "pages"):
    keep(folder)
if name == "dead-seed":
    sys.exit(9)
if IS_ZIMIT:
    if not output.name.startswith("crawl-"):
        refuse(1, "found no WARCs")
    # It goes on to build a ZIM, which is made to fail here.
    Path(config["cwd"], "half.zim").touch()
    sys.exit(1)
