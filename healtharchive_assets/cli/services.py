"""The processes behind `up`: Dagster's code server, webserver and daemon, and the API."""

import os
import subprocess
import sysconfig
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil
import requests
import yaml

from healtharchive_assets.cli.console import note, result
from healtharchive_assets.cli.instance import dagster_home
from healtharchive_assets.cli.ports import listen
from resources.archive import Archive
from resources.campaign.code_location import LOCATION, address_file, room_address_file
from resources.errors import UserError
from resources.ledger.claims import claim

_START_SECONDS = 180
_STOP_SECONDS = 15


def run_services(archive: Archive, host: str, port: int, ui_port: int) -> None:
    archive.sources()
    with (
        listen(host, port, "--port"),
        listen("127.0.0.1", ui_port, "--ui-port"),
        listen("127.0.0.1", 0, "--port") as spare,
    ):
        code_port = spare.getsockname()[1]
    home, ui = dagster_home(archive), f"http://127.0.0.1:{ui_port}"
    api = f"http://{'127.0.0.1' if host == '0.0.0.0' else f'[{host}]' if ':' in host else host}:{port}"
    log_path = home / "up.log"
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        stack.enter_context(claim(archive.ledger, "`healtharchive up` for this archive"))
        commands = _commands(_write_workspace(home, code_port), host, port, ui_port, code_port)
        for file, address in ((address_file(archive), ui), (room_address_file(archive), api)):
            file.write_text(address)
            stack.callback(file.unlink, missing_ok=True)
        is_verbose = archive.settings.log_level.upper() in ("DEBUG", "INFO")
        log = None if is_verbose else stack.enter_context(log_path.open("w"))
        environment = {
            # On a busy machine a run can take longer to start than Dagster's own minute.
            "DAGSTER_GRPC_TIMEOUT_SECONDS": "300",
            **os.environ,
            "DAGSTER_HOME": str(home),
            "HEALTHARCHIVE_ARCHIVE_ROOT": str(archive.root),
        }
        note("Starting Dagster and the API ...")
        processes = stack.enter_context(_running(commands, environment, home, log))
        deadline = time.monotonic() + _START_SECONDS
        while not (_answers(f"{api}/api/health") and _answers(f"{ui}/server_info")):
            _check(processes, log_path)
            if time.monotonic() > deadline:
                raise UserError(f"The services did not start in time. See {log_path}.")
        result(f"Reading room and API: {api}/\nDagster UI:           {ui}/\nCtrl-C stops them.")
        while True:
            _check(processes, log_path)


def _write_workspace(home: Path, code_port: int) -> Path:
    # One code server for both, so that a reload from the UI reaches the daemon too.
    server = {"host": "127.0.0.1", "port": code_port, "location_name": LOCATION}
    (home / "workspace.yaml").write_text(yaml.safe_dump({"load_from": [{"grpc_server": server}]}))
    return home / "workspace.yaml"


def _commands(
    workspace: Path, host: str, port: int, ui_port: int, code_port: int
) -> dict[str, list[str]]:
    local, module = ["--host", "127.0.0.1", "--port"], "healtharchive_assets.definitions"
    return {
        "code server": [
            "dagster",
            "code-server",
            "start",
            *local,
            str(code_port),
            "-m",
            module,
            "--location-name",
            LOCATION,
        ],
        "API": ["healtharchive", "serve", "--host", host, "--port", str(port)],
        "Dagster UI": ["dagster-webserver", *local, str(ui_port), "-w", str(workspace)],
        "daemon": ["dagster-daemon", "run", "-w", str(workspace)],
    }


@contextmanager
def _running(
    commands: dict[str, list[str]], environment: dict[str, str], folder: Path, log: IO[str] | None
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    processes: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for name, command in commands.items():
            processes[name] = subprocess.Popen(
                [Path(sysconfig.get_path("scripts"), command[0]), *command[1:]],
                env=environment,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        yield processes
    finally:
        # Runs are the code server's descendants, and get the same chance to save their state.
        family = psutil.Process().children(recursive=True)
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        for process in psutil.wait_procs(family, _STOP_SECONDS)[1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def _check(processes: dict[str, subprocess.Popen[bytes]], log_path: Path) -> None:
    time.sleep(0.5)
    for name, process in processes.items():
        if process.poll() is not None:
            raise UserError(f"The {name} stopped with code {process.returncode}. See {log_path}.")


def _answers(url: str) -> bool:
    with suppress(OSError), requests.Session() as session:
        session.trust_env = False
        return session.get(url, timeout=5).ok
    return False
