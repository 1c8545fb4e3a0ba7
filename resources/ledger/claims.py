"""Locks held in the ledger.

A claim is free at once when its owner on this machine is dead. An owner elsewhere cannot be
seen, so it renews a lease.
"""

import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

import psutil
import sqlalchemy as sa

from resources.errors import BusyError
from resources.ledger.database import Ledger, now
from resources.ledger.schema import claims

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Claim:
    ledger: Ledger
    name: str
    token: str

    def renew(self) -> None:
        """Extend the lease. Call it just before anything that only the holder may do."""
        expiry = now() + timedelta(seconds=self.ledger.lease_seconds)
        mine = claims.update().where(claims.c.token == self.token).values(expires_at=expiry)
        if not self.ledger.write(mine):
            raise BusyError(f"Another process took over {self.name}. Run the command again.")


@contextmanager
def claim(ledger: Ledger, name: str, wait_seconds: float = 0) -> Iterator[Claim]:
    held = Claim(ledger, name, uuid.uuid4().hex)
    deadline = time.monotonic() + wait_seconds
    while (owner := _take(held)) is not None:
        if time.monotonic() >= deadline:
            raise BusyError(
                f"Process {owner['pid']} on {owner['machine'].split()[0]} is working on {name}. "
                "Wait for it to finish, or stop it."
            )
        time.sleep(0.1)
    released = threading.Event()
    threading.Thread(target=_keep_alive, args=(held, released), daemon=True).start()
    try:
        yield held
    finally:
        released.set()
        if not _release(held):
            threading.Thread(target=_keep_releasing, args=(held,), daemon=True).start()


def live_claims(ledger: Ledger) -> set[str]:
    return {row["name"] for row in ledger.rows(claims.select()) if _is_live(row)}


def abandoned_claims(ledger: Ledger) -> set[str]:
    return {row["name"] for row in ledger.rows(claims.select()) if not _is_live(row)}


def forget_if_abandoned(ledger: Ledger, name: str) -> None:
    with suppress(BusyError), claim(ledger, name):
        pass


def _take(wanted: Claim) -> Mapping[Any, Any] | None:
    """Take the claim and return None, or return its living owner."""
    with wanted.ledger.writing() as connection:
        named = claims.c.name == wanted.name
        owner = connection.execute(claims.select().where(named)).mappings().first()
        if owner is not None and _is_live(owner):
            return owner
        connection.execute(claims.delete().where(named))
        connection.execute(
            claims.insert().values(
                name=wanted.name,
                token=wanted.token,
                machine=_machine(),
                pid=os.getpid(),
                process_start=_started(psutil.Process()),
                expires_at=now() + timedelta(seconds=wanted.ledger.lease_seconds),
            )
        )
    return None


def _release(held: Claim) -> bool:
    try:
        held.ledger.write(claims.delete().where(claims.c.token == held.token))
    except sa.exc.SQLAlchemyError as error:
        log.info("Could not release the claim on %s yet: %s", held.name, error)
        return False
    return True


def _keep_releasing(held: Claim) -> None:
    """On this machine a claim lasts as long as its process, so an outage must not strand one."""
    while not _release(held):
        time.sleep(1)


def _keep_alive(held: Claim, released: threading.Event) -> None:
    while not released.wait(held.ledger.lease_seconds / 4):
        try:
            held.renew()
        except BusyError:
            return
        except sa.exc.SQLAlchemyError as error:
            log.warning("Could not renew the claim on %s: %s", held.name, error)


def _is_live(owner: Mapping[Any, Any]) -> bool:
    if owner["machine"] != _machine():
        return bool(owner["expires_at"] > now())
    try:
        process = psutil.Process(owner["pid"])
        same_process = abs(_started(process) - owner["process_start"]) < 2
        return bool(same_process and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _started(process: psutil.Process) -> float:
    """Seconds since boot, which setting the clock does not move."""
    return process.create_time() - psutil.boot_time()


@cache
def _machine() -> str:
    """Names the space in which our process ids mean something; a container has its own."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()
