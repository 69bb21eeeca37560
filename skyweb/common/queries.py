"""The ORM's quicker ways, for the queries that every streamed frame needs."""

from collections.abc import Collection, Sequence
from typing import TypeVar

from django.db.models import Model

M = TypeVar("M", bound=Model)


def first_raw(kind: type[M], sql: str, *values: object) -> M | None:
    """The first object that `Manager.raw` gives for this query, or None.

    Composing a `QuerySet` takes longer than running a lookup by key, and a post has five of those.
    """
    return next(iter(kind._default_manager.raw(sql, values)), None)


def save_fields(kind: type[M], objects: Sequence[M], fields: Collection[str]) -> None:
    """Write these fields of stored objects, in one statement.

    It is an upsert, since `bulk_update` takes longer to compose than a statement for each object.
    So the caller must know that the rows still exist.
    """
    kind._default_manager.bulk_create(
        objects, update_conflicts=True, unique_fields=["pk"], update_fields=fields
    )
