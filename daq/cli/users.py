"""`fluedaq users`."""

import getpass
import sys
from pathlib import Path
from typing import Annotated

import typer

from daq.web.users import Role, User, check_name, find_name, hash_secret, read_users, write_users
from drivers.errors import InputError, suggest

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Keep the file of people who may log in. Name it in the rig as [web] users_file, or to fluedaq view --users.",
)
File = Annotated[Path, typer.Argument(help="The users file, such as users.toml.")]
Name = Annotated[str, typer.Argument(help="The person's name, as journals and reports are to show it.")]


@app.command()
def add(
    file: File,
    name: Name,
    role: Annotated[Role, typer.Option(help="view looks, operate also commands and amends, authorise also issues.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Give a person who is there a new secret and role.")
    ] = False,
) -> None:
    """Add a person. The secret is asked for, or read as one line from a pipe."""
    name = " ".join(name.split())
    check_name(name)
    users = read_users(file) if file.exists() else {}
    known = find_name(users, name)
    if known and not replace:
        raise InputError(f"{file} already has {known}. To give them a new secret and role, add --replace.")
    users[known or name] = User(role=role, secret=hash_secret(_ask_secret(name)))
    write_users(file, users)
    print(f"{known or name} may now log in, with the role {role}.")


@app.command("list")
def list_users(file: File) -> None:
    """List the people and their roles."""
    for name, user in read_users(file).items():
        print(f"{user.role:<10} {name}")


@app.command()
def remove(file: File, name: Name) -> None:
    """Remove a person. A running service logs them out at once."""
    users = read_users(file)
    if not (known := find_name(users, name)):
        raise InputError(f"{file} has no user {name!r}. {suggest(name, users)}")
    del users[known]
    write_users(file, users)
    print(f"Removed {known}.")


def _ask_secret(name: str) -> str:
    if not sys.stdin.isatty():
        return _piped_secret()
    secret = getpass.getpass(f"Secret for {name}: ")
    if getpass.getpass("Once more: ") != secret:
        raise InputError("the two secrets differ. Nothing has changed.")
    return secret


def _piped_secret() -> str:
    """In any encoding that a shell or an editor on Windows gives it."""
    data = sys.stdin.buffer.read(4096)
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.partition("\n")[0].removesuffix("\r")
