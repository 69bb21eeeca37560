"""Plain statements, for the few that every streamed frame needs.

The ORM takes longer to compose a query than PostgreSQL does to answer it. These send no signals,
and know nothing of `auto_now` or `db_default`.
"""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections, models

M = TypeVar("M", bound=models.Model)
Values = Sequence[object] | dict[str, Any]


def execute(statement: str, values: Values = ()) -> list[tuple[Any, ...]]:
    """The rows that a statement returns, if any."""
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        cursor.execute(statement, values)  # type: ignore[arg-type]
        return cursor.fetchall() if cursor.description else []


def select(kind: type[M], condition: str, values: Values) -> list[M]:
    """The objects that meet a condition, which may go on with ORDER BY and the like."""
    statement = f"SELECT {{columns}} FROM {kind._meta.db_table} WHERE {condition}"
    return [one for (one,) in load([kind], statement, values)]


def load(kinds: Sequence[type[models.Model]], statement: str, values: Values) -> list[list[Any]]:
    """For each row, an object of each kind or else None, and then any further columns.

    The statement says `{columns}` where those of the kinds go, and gives their tables no aliases.
    """
    loaded = []
    for row in execute(statement.format(columns=", ".join(map(_columns, kinds))), values):
        objects = []
        for kind in kinds:
            count = len(_fields(kind))
            objects.append(_object(kind, row[:count]))
            row = row[count:]
        loaded.append([*objects, *row])
    return loaded


def insert(objects: Sequence[models.Model]) -> None:
    """Store new objects of one kind, and give them their keys."""
    if not objects:
        return
    meta = objects[0]._meta
    fields = [one for one in _fields(type(objects[0])) if one is not meta.auto_field]
    names, row = ", ".join(f'"{one.column}"' for one in fields), ", ".join(["%s"] * len(fields))
    rows = ", ".join([f"({row})"] * len(objects))
    statement = f"INSERT INTO {meta.db_table} ({names}) VALUES {rows} RETURNING {meta.pk.column}"
    keys = execute(statement, [value for one in objects for value in _values(one, fields)])
    for one, (key,) in zip(objects, keys, strict=True):
        one.pk, one._state.adding = key, False


def update(changed: models.Model, *names: str) -> None:
    """Store these fields of an object."""
    fields = [one for one in _fields(type(changed)) if one.name in names]
    changes = ", ".join(f'"{one.column}" = %s' for one in fields)
    statement = f"UPDATE {changed._meta.db_table} SET {changes} WHERE id = %s"
    execute(statement, [*_values(changed, fields), changed.pk])


@cache
def _fields(kind: type[models.Model]) -> "tuple[models.Field[Any, Any], ...]":
    return tuple(kind._meta.concrete_fields)


@cache
def _columns(kind: type[models.Model]) -> str:
    return ", ".join(f'{kind._meta.db_table}."{one.column}"' for one in _fields(kind))


def _object(kind: type[M], row: Sequence[Any]) -> M | None:
    if all(value is None for value in row):
        return None
    values = [
        json.loads(value) if value is not None and isinstance(field, models.JSONField) else value
        for field, value in zip(_fields(kind), row, strict=True)
    ]
    return kind.from_db(DEFAULT_DB_ALIAS, None, values)  # type: ignore[arg-type]


def _values(one: models.Model, fields: "Sequence[models.Field[Any, Any]]") -> list[Any]:
    connection = connections[DEFAULT_DB_ALIAS]
    return [field.get_db_prep_save(getattr(one, field.attname), connection) for field in fields]
