"""`skyweb token create`: make an API token."""

from __future__ import annotations

import argparse

from skyweb.cli.database import add_data_option, django_on


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser("token", help="make API tokens")
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    create = actions.add_parser("create", help="print a new token, which is shown only this once")
    create.add_argument("name", metavar="NAME", help="what the token is for")
    create.add_argument(
        "--scope",
        choices=("read", "ingest", "readings", "write"),
        default="write",
        help="read only, post one camera's frames, post one site's readings, or do everything"
        " (default: %(default)s)",
    )
    create.add_argument("--camera", metavar="SLUG", default="", help="for an ingest token")
    create.add_argument("--site", metavar="SLUG", default="", help="for a readings token")
    add_data_option(create)
    create.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    with django_on(args.data):
        from skyweb.accounts.services import create_token, owner

        print(create_token(owner(), args.name, args.scope, args.camera, args.site))
    return 0
