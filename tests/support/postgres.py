"""A throwaway PostgreSQL server on loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support import parts
from tests.support.chain import free_port


@contextmanager
def postgres(**settings):
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or filter(
        None, [shutil.which("initdb")]
    )
    programs = Path(
        parts.need(next(iter(installed), None), "PostgreSQL's server is not installed")
    ).parent
    # It refuses to run as root.
    user, port = "postgres" if os.getuid() == 0 else None, free_port()
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, user or os.getuid())

        def call(program, *arguments):
            subprocess.run(
                [programs / program, "-D", folder, *arguments],
                user=user,
                cwd="/",
                check=True,
                stdout=subprocess.DEVNULL,
            )

        call(
            "initdb",
            "--auth=trust",
            "--username=test",
            "--encoding=UTF8",
            "--locale=C.UTF-8",
            "--no-sync",
        )
        given = {
            "port": port,
            "listen_addresses": "127.0.0.1",
            "unix_socket_directories": folder,
            "fsync": "off",
            **settings,
        }
        call(
            "pg_ctl", "start", "-o", " ".join(f"-c {name}={value}" for name, value in given.items())
        )
        try:
            yield f"postgresql://test@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "stop", "--mode=immediate")
