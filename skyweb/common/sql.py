"""Plain statements, for the few that every streamed frame needs.

The ORM takes longer to compose a query, and PostgreSQL to plan it, than it takes to answer it. So
each of these is prepared once on a connection, and several can share a round trip. They send no
signals, and know nothing of `auto_now` or `db_default`.
"""

import hashlib
import io
import json
import re
import struct
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from django.db import DEFAULT_DB_ALIAS, connections, models
from django.db.models.base import ModelState

M = TypeVar("M", bound=models.Model)
Values = Sequence[object] | dict[str, Any]

_PLACEHOLDER = re.compile(r"%(?:\(\w+\))?s")
_COPY_HEAD, _COPY_END = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_prepared_on: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


class Statement(NamedTuple):
    """`text` is one of a fixed few, with `%s` or `%(name)s` for each value."""

    text: str
    values: Values = ()


def execute(*statements: Statement, is_durable: bool = True) -> list[tuple[Any, ...]]:
    """Run statements in one round trip, and all or none. Returns the rows of the last, if any.

    Unless it `is_durable`, their transaction doesn't wait for the disk, and a crash of the
    database may undo it as a whole. It is safe as soon as any later one is.
    """
    connection = connections[DEFAULT_DB_ALIAS]
    with connection.cursor() as cursor:
        prepared = _prepared_on.setdefault(connection.connection, set())
        calls = [] if is_durable else [b"SET LOCAL synchronous_commit = off"]
        for text, values in statements:
            definition, call = _prepare(text)
            if text not in prepared:
                cursor.execute(definition)
                prepared.add(text)
            calls.append(cursor.mogrify(call, values))
        cursor.execute(b";".join(calls))  # type: ignore[arg-type]
        return cursor.fetchall() if cursor.description else []


def select(kind: type[M], condition: str, values: Values) -> list[M]:
    """The objects that meet a condition, which may go on with ORDER BY and the like."""
    text = f"SELECT {{columns}} FROM {kind._meta.db_table} WHERE {condition}"
    return [one for (one,) in load([kind], text, values)]


def load(
    kinds: Sequence[type[models.Model]], text: str, values: Values, is_durable: bool = True
) -> list[list[Any]]:
    """For each row, an object of each kind or else None, and then any further columns.

    The text says `{columns}` where those of the kinds go, and gives their tables no aliases.
    """
    loaded = []
    for row in execute(Statement(_with_columns(text, *kinds), values), is_durable=is_durable):
        objects = []
        for kind in kinds:
            count = len(_fields(kind))
            objects.append(_object(kind, row[:count]))
            row = row[count:]
        loaded.append([*objects, *row])
    return loaded


def insertion(new: models.Model, dependant: models.Model | None = None) -> Statement:
    """Stores an object, and maybe another that refers to it. Neither learns its key."""
    text, fields = _insertion(type(new))
    if dependant is None:
        return Statement(text, _values(new, fields))
    second, its_fields = _insertion(type(dependant), type(new))
    values = _values(new, fields) + _values(dependant, its_fields)
    return Statement(f"WITH parent AS ({text} RETURNING id) {second}", values)


def change(changed: models.Model, *names: str) -> Statement:
    """Stores these fields of an object."""
    text, fields = _change(type(changed), names)
    return Statement(text, [*_values(changed, fields), changed.pk])


def copy_blob(kind: type[models.Model], key: int, blob: bytes) -> None:
    """Add a row to a table of a key and bytes. A statement would spell those out as text."""
    row = struct.pack("!hiqi", 2, 8, key, len(blob))
    data = b"".join([_COPY_HEAD, row, blob, _COPY_END])
    names = ", ".join(f'"{one.column}"' for one in _fields(kind))
    connection = connections[DEFAULT_DB_ALIAS]
    with connection.cursor() as cursor, connection.wrap_database_errors:
        copy = f"COPY {kind._meta.db_table} ({names}) FROM STDIN (FORMAT binary)"
        cursor.copy_expert(copy, io.BytesIO(data), len(data))


@cache
def _prepare(text: str) -> tuple[str, str]:
    """The statement that prepares `text`, and the one that then runs it with the same values."""
    name = f"skyweb_{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    placeholders: list[str] = []

    def numbered(found: re.Match[str]) -> str:
        if found[0] == "%s" or found[0] not in placeholders:
            placeholders.append(found[0])
            return f"${len(placeholders)}"
        return f"${placeholders.index(found[0]) + 1}"

    definition = f"PREPARE {name} AS {_PLACEHOLDER.sub(numbered, text)}"
    return definition, f"EXECUTE {name}" + f"({', '.join(placeholders)})" * bool(placeholders)


@cache
def _fields(kind: type[models.Model]) -> "tuple[models.Field[Any, Any], ...]":
    return tuple(kind._meta.concrete_fields)


@cache
def _with_columns(text: str, *kinds: type[models.Model]) -> str:
    names = (f'{kind._meta.db_table}."{one.column}"' for kind in kinds for one in _fields(kind))
    return text.format(columns=", ".join(names))


@cache
def _insertion(
    kind: type[models.Model], parent: type[models.Model] | None = None
) -> "tuple[str, list[models.Field[Any, Any]]]":
    """The text, and the fields whose values it takes."""
    fields = [one for one in _fields(kind) if one is not kind._meta.auto_field]
    given = [one for one in fields if not (parent and one.related_model is parent)]
    names = ", ".join(f'"{one.column}"' for one in fields)
    row = ", ".join("%s" if one in given else "(SELECT id FROM parent)" for one in fields)
    return f"INSERT INTO {kind._meta.db_table} ({names}) VALUES ({row})", given


@cache
def _change(
    kind: type[models.Model], names: tuple[str, ...]
) -> "tuple[str, list[models.Field[Any, Any]]]":
    fields = [one for one in _fields(kind) if one.name in names]
    changes = ", ".join(f'"{one.column}" = %s' for one in fields)
    return f"UPDATE {kind._meta.db_table} SET {changes} WHERE id = %s", fields


@cache
def _attributes(kind: type[models.Model]) -> tuple[list[str], list[str]]:
    """The names of all columns' attributes, and of those that hold JSON."""
    names = [one.attname for one in _fields(kind)]
    return names, [one.attname for one in _fields(kind) if isinstance(one, models.JSONField)]


def _object(kind: type[M], row: Sequence[Any]) -> M | None:
    """Made as it would be unpickled, which is several times quicker than by its constructor."""
    if row.count(None) == len(row):
        return None
    names, encoded = _attributes(kind)
    values = dict(zip(names, row, strict=True))
    values |= {name: json.loads(values[name]) for name in encoded if values[name] is not None}
    one, state = kind.__new__(kind), ModelState()
    state.adding, state.db = False, DEFAULT_DB_ALIAS
    vars(one).update(values, _state=state)
    return one


def _values(one: models.Model, fields: "Sequence[models.Field[Any, Any]]") -> list[Any]:
    connection = connections[DEFAULT_DB_ALIAS]
    return [field.get_db_prep_save(getattr(one, field.attname), connection) for field in fields]
