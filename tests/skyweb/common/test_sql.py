"""The plain statements, against the ORM."""

import pytest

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
    sql.insert(streams)
    streams[0].error, streams[0].attempts = KEYS["note"], 2
    sql.update(streams[0], "error")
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
