"""Managing users and their API tokens."""

import sys
from dataclasses import asdict
from typing import Annotated

import typer

from healtharchive_assets.cli.console import (
    backed_up_archive,
    note,
    open_archive,
    result,
    show_table,
)

users = typer.Typer(help="Add and change users.", no_args_is_help=True)
tokens = typer.Typer(help="Make and revoke API tokens.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(help="The user's name.")]


def _ask_password() -> str:
    """Never an argument, which other users of the machine could read."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline().rstrip("\r\n")


@users.command("add")
def add_user(
    name: Name, role: Annotated[str, typer.Option(help="user or admin.")] = "user"
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from resources.ledger.users import add

    with backed_up_archive() as archive:
        add(archive.ledger, name, _ask_password(), role)
    result(f"Added {name}. `healtharchive access tokens create {name}` makes them an API token.")


@users.command("list")
def list_users() -> None:
    """List the users."""
    from resources.ledger.users import listing

    show_table([asdict(user) for user in listing(open_archive().ledger)], "There are no users.")


@users.command("set")
def set_user(
    name: Name,
    role: Annotated[str | None, typer.Option(help="user or admin.")] = None,
    active: Annotated[
        bool | None, typer.Option("--enable/--disable", help="Whether they can sign in.")
    ] = None,
    password: Annotated[bool, typer.Option("--password", help="Ask for a new password.")] = False,
) -> None:
    """Change a user's role or password, or disable them."""
    from resources.ledger.users import change

    with backed_up_archive() as archive:
        user = change(archive.ledger, name, role, active, _ask_password() if password else None)
    show_table([asdict(user)])


@tokens.command("create")
def create_token(
    name: Name, label: Annotated[str, typer.Option(help="What it is for.")] = ""
) -> None:
    """Print a new token. It is shown only this once."""
    from resources.ledger import users as accounts

    with backed_up_archive() as archive:
        token_id, secret = accounts.create_token(archive.ledger, name, label)
    note(f"Token {token_id}. Send it as `Authorization: Bearer TOKEN`.")
    result(secret)


@tokens.command("list")
def list_tokens() -> None:
    """List the tokens, without their secrets."""
    from resources.ledger import users as accounts

    show_table(accounts.list_tokens(open_archive().ledger), "There are no tokens.")


@tokens.command("revoke")
def revoke_token(
    token_id: Annotated[
        str, typer.Argument(metavar="ID", help="As `access tokens list` shows it.")
    ],
) -> None:
    """Revoke a token at once."""
    from resources.ledger import users as accounts

    with backed_up_archive() as archive:
        accounts.revoke_token(archive.ledger, token_id)
    result(f"Token {token_id} is revoked.")
