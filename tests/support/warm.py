"""The real command, forked from a process that has already loaded its modules.

Loading takes seconds and most commands take less. Each fork has its own environment, streams and
exit code. Tests of starting and stopping use `chain.COMMAND`, which begins cold.
"""

import gc
import importlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

LOADED = ("healtharchive_assets.cli.main", "healtharchive_assets.cli.runner", "rich.progress")


def run(command, env, stdin, timeout):
    """As `subprocess.run` would, with text and captured output."""
    ours, theirs = socket.socketpair()
    streams = [tempfile.TemporaryFile("w+") for _ in range(3)]  # noqa: SIM115
    with ours, streams[0], streams[1], streams[2], ours.makefile("rw") as channel:
        streams[0].write(stdin)
        streams[0].seek(0)
        with theirs:
            socket.send_fds(_server(), [b"."], [each.fileno() for each in (theirs, *streams)])
        print(json.dumps([command, env, str(Path.cwd())]), file=channel, flush=True)
        ours.settimeout(timeout)
        child = int(channel.readline())
        try:
            code = int(channel.readline())
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        for stream in streams:
            stream.seek(0)
        return subprocess.CompletedProcess(command, code, streams[1].read(), streams[2].read())


@cache
def _server():
    ours, theirs = socket.socketpair()
    with theirs:
        subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs, stdout=subprocess.DEVNULL)
    return ours


def _serve():
    """Returns only in a child, which is then ready to be the command."""
    for name in LOADED:
        importlib.import_module(name)
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    requests = socket.socket(fileno=os.dup(0))
    while descriptors := socket.recv_fds(requests, 1, 4)[1]:
        if os.fork() == 0:
            requests.close()
            return _become_command(*descriptors)
        for descriptor in descriptors:
            os.close(descriptor)
    sys.exit()


def _become_command(caller, *streams):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    with socket.socket(fileno=caller) as connection, connection.makefile("rw") as channel:
        sys.argv, environment, folder = json.loads(channel.readline())
        if child := os.fork():
            print(child, file=channel, flush=True)
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), file=channel, flush=True)
            os._exit(0)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    time.tzset()


if __name__ == "__main__":
    _serve()
    sys.modules[LOADED[0]].main()
