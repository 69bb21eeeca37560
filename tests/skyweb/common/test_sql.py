"""The plain statements, against the ORM."""

import pytest
from django.db import IntegrityError, connection

from skyweb.cameras.models import Camera
from skyweb.common import sql
from skyweb.streams.models import Stream

pytestmark = pytest.mark.django_db

KEYS = {"note": "'); --%s {columns} é", "nested": [1.5, None]}


def fields(one):
    return {field.name: field.value_from_object(one) for field in one._meta.concrete_fields}


def test_what_is_inserted_and_updated_is_what_the_orm_reads():
    cameras = [Camera.objects.create(slug=slug, keys={}) for slug in ("a", "b")]
    streams = [Stream(camera=one, memory=KEYS, created_at=Stream().due_at) for one in cameras]
    sql.execute(*map(sql.insertion, streams))
    for stream in streams:
        stream.pk = Stream.objects.get(camera=stream.camera).pk
    streams[0].error, streams[0].attempts = KEYS["note"], 2
    sql.execute(sql.change(streams[0], "error"))
    stored = list(Stream.objects.order_by("camera__slug"))
    assert list(map(fields, stored)) == [fields(streams[0]) | {"attempts": 0}, fields(streams[1])]


def test_a_join_gives_objects_none_and_further_columns():
    camera = Camera.objects.create(slug="a", keys=KEYS)
    statement = """
        SELECT {columns}, 7 FROM sequences_camera
        LEFT JOIN streams_stream ON camera_id = sequences_camera.id WHERE slug = %s
    """
    [(found, stream, extra)] = sql.load([Camera, Stream], statement, ["a"])
    assert (fields(found), stream, extra) == (fields(camera), None, 7)
    assert sql.select(Camera, "slug = %s", ["a' OR '' = '"]) == []


def test_an_object_is_stored_with_the_one_that_refers_to_it():
    for slug in ("a", "b"):
        stream = Stream(error=slug, created_at=Stream().due_at)
        sql.execute(sql.insertion(Camera(slug=slug, keys={}), stream))
    assert set(Stream.objects.values_list("camera__slug", "error")) == {("a", "a"), ("b", "b")}


def test_a_named_value_may_be_used_twice():
    text = "SELECT %(b)s::int - %(a)s::int, %(b)s::int"
    assert sql.execute(sql.Statement(text, {"a": 1, "b": 5, "unused": object()})) == [(4, 5)]


@pytest.mark.django_db(transaction=True)
def test_statements_fail_together_and_work_again_on_any_connection():
    new = sql.insertion(Camera(slug="a", keys={}))
    for _ in range(2):
        with pytest.raises(IntegrityError):
            sql.execute(new, new)
        assert not Camera.objects.exists()
        connection.close()
    sql.execute(new)
    assert Camera.objects.count() == 1


@pytest.mark.django_db(transaction=True)
def test_only_the_transaction_that_asks_for_it_is_not_durable():
    setting = sql.Statement("SELECT current_setting('synchronous_commit')")
    assert sql.execute(setting, is_durable=False) == [("off",)]
    assert sql.execute(setting) == [("on",)]
