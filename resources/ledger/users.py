"""Users, their passwords, and their API tokens. Neither secret is stored, only its hash."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Any

import sqlalchemy as sa
from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from resources.errors import NotFoundError, UserError
from resources.ledger.database import Ledger, now
from resources.ledger.schema import tokens, users

ROLES = ("admin", "user")
MIN_PASSWORD_LENGTH = 10
_NAME = re.compile(r"[a-z0-9][a-z0-9._@-]{0,63}")
_HASHER = PasswordHasher()


@dataclass(frozen=True)
class User:
    name: str
    role: str
    active: bool


_USERS = sa.select(users.c.name, users.c.role, users.c.active)


def add(ledger: Ledger, name: str, password: str, role: str = "user") -> User:
    if not _NAME.fullmatch(name):
        raise UserError(f"{name!r} is not a user name. Use lower-case letters, digits and . _ @ -")
    row = {"name": name, "role": _role(role), "active": True, "password_hash": _hashed(password)}
    try:
        ledger.write(users.insert().values(**row, created_at=now()))
    except sa.exc.IntegrityError:
        raise UserError(f"There is a user {name!r} already. Choose another name.") from None
    return get(ledger, name)


def get(ledger: Ledger, name: str) -> User:
    for row in ledger.rows(_USERS.where(users.c.name == name)) if _NAME.fullmatch(name) else []:
        return User(**row)
    raise NotFoundError(f"There is no user {name!r}. `healtharchive access users list` shows them.")


def listing(ledger: Ledger) -> list[User]:
    return [User(**row) for row in ledger.rows(_USERS.order_by(users.c.name))]


def change(
    ledger: Ledger,
    name: str,
    role: str | None = None,
    active: bool | None = None,
    password: str | None = None,
) -> User:
    """A new password also ends the user's sign-ins; tokens made for programs stay."""
    user = get(ledger, name)
    changes = {
        "role": _role(role or user.role),
        "active": user.active if active is None else active,
    }
    if password is not None:
        changes["password_hash"] = _hashed(password)
        ledger.write(
            tokens.delete().where(tokens.c.user_name == name, tokens.c.expires_at.is_not(None))
        )
    ledger.write(users.update().where(users.c.name == name).values(changes))
    return get(ledger, name)


def check_password(ledger: Ledger, name: str, password: str) -> bool:
    query = sa.select(users.c.password_hash).where(users.c.name == name, users.c.active)
    stored = ledger.values(query) if _NAME.fullmatch(name) else []
    try:
        # An unknown name takes as long as a wrong password, so the time tells nobody which it was.
        return _HASHER.verify(stored[0] if stored else _decoy(), password.encode(errors="replace"))
    except VerificationError:
        return False


def create_token(
    ledger: Ledger, name: str, label: str, life: timedelta | None = None
) -> tuple[str, str]:
    """The token's id, and the token itself, which cannot be had again."""
    token_id, secret = secrets.token_hex(4), "ha_" + secrets.token_urlsafe(32)
    row = {
        "id": token_id,
        "sha256": _digest(secret),
        "user_name": get(ledger, name).name,
        "label": label,
    }
    ledger.write(tokens.delete().where(tokens.c.expires_at < now()))
    ledger.write(tokens.insert().values(**row, created_at=now(), expires_at=life and now() + life))
    return token_id, secret


def list_tokens(ledger: Ledger) -> list[dict[str, Any]]:
    shown = [column for column in tokens.columns if column.name != "sha256"]
    return ledger.rows(sa.select(*shown).order_by(tokens.c.created_at))


def revoke_token(ledger: Ledger, token_id: str) -> None:
    if not ledger.write(tokens.delete().where(tokens.c.id == token_id)):
        raise NotFoundError(
            f"There is no token {token_id!r}. `healtharchive access tokens list` shows them."
        )


def sign_out(ledger: Ledger, secret: str) -> None:
    ledger.write(tokens.delete().where(tokens.c.sha256 == _digest(secret)))


def by_token(ledger: Ledger, secret: str) -> User | None:
    alive = tokens.c.expires_at.is_(None) | (tokens.c.expires_at > now())
    query = _USERS.join(tokens).where(tokens.c.sha256 == _digest(secret), users.c.active, alive)
    return next((User(**row) for row in ledger.rows(query)), None)


def _role(role: str) -> str:
    if role not in ROLES:
        raise UserError(f"{role!r} is not a role. Use {' or '.join(ROLES)}.")
    return role


def _hashed(password: str) -> str:
    if len(password) < MIN_PASSWORD_LENGTH:
        raise UserError(f"The password is too short. Use {MIN_PASSWORD_LENGTH} characters or more.")
    return _HASHER.hash(password.encode(errors="replace"))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


@cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_hex(16))
