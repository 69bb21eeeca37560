"""`skyweb password`: set a user's password."""

from __future__ import annotations

import argparse
import sys
from getpass import getpass

from detection.errors import InputError
from skyweb.cli.database import add_data_option, django_on


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "password",
        help="set a user's password, adding the user if new",
        description="Asks for the password, or reads one line of standard input in a script.",
    )
    parser.add_argument("user", metavar="USER", help="the sign-in link's user is 'admin'")
    parser.add_argument(
        "--read-only",
        action=argparse.BooleanOptionalAction,
        help="let the user see everything and change nothing (default: as before; new users write)",
    )
    parser.add_argument(
        "--staff",
        action=argparse.BooleanOptionalAction,
        help="let the user manage users and webhooks"
        " (default: as before; only 'admin' starts as staff)",
    )
    add_data_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    password = _read_password()
    with django_on(args.data):
        from skyweb.accounts.services import is_read_only, set_password

        read_only = is_read_only(set_password(args.user, password, args.read_only, args.staff))
    print(f"{args.user} can now sign in with this password{', to read only' if read_only else ''}.")
    return 0


def _read_password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass("New password: ")
    if password != getpass("Again: "):
        raise InputError("The two passwords differ.")
    return password
