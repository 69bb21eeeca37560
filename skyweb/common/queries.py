"""Shortcuts for the few queries that every streamed frame needs.

The ORM takes longer to compose a small query than PostgreSQL takes to run it, and a post has ten.
"""

from collections.abc import Collection, Sequence
from typing import TypeVar

from django.db import connection
from django.db.models import Model

M = TypeVar("M", bound=Model)
Statement = tuple[str, Sequence[object]]  # SQL, and a value for each `%s` in it.


def first_raw(kind: type[M], sql: str, *values: object) -> M | None:
    """The first object that `Manager.raw` gives for this query, or None."""
    return next(iter(kind._default_manager.raw(sql, values)), None)


def execute_together(statements: Sequence[Statement]) -> None:
    """Run one or more statements that return nothing, in one round trip to the database."""
    with connection.cursor() as cursor:
        values = [value for _, its_values in statements for value in its_values]
        cursor.execute(";".join(sql for sql, _ in statements), values)  # type: ignore[arg-type]


def save_fields(kind: type[M], objects: Sequence[M], fields: Collection[str]) -> None:
    """Write these fields of stored objects, in one statement.

    It is an upsert, since `bulk_update` takes longer to compose than a statement for each object.
    So the caller must know that the rows still exist.
    """
    kind._default_manager.bulk_create(
        objects, update_conflicts=True, unique_fields=["pk"], update_fields=fields
    )
