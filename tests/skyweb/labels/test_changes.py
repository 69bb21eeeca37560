from datetime import UTC, datetime, timedelta

import pytest

from skyweb.cameras.services import find_camera
from skyweb.labels.services import frame_labels, label_range
from skyweb.sequences.models import Sequence

# A page knows these times only to the millisecond.
TIMES = [datetime(2021, 5, 15, 6, 0, 0, 123_456, UTC) + timedelta(seconds=n) for n in range(4)]


@pytest.fixture
def sequence(db):
    sequence = Sequence.objects.create(camera=find_camera("girasol"), name="day")
    for time in TIMES:
        sequence.frames.create(time=time, name="frame", readings={})
    return sequence


@pytest.fixture
def post(client, user, sequence):
    client.force_login(user)
    return lambda *args: client.post(f"/sequences/{sequence.pk}/labels.json", *args)


@pytest.fixture
def send(post):
    return lambda *changes: post({"changes": changes}, "application/json")


def change(first, last, seen, wanted):
    span = [int(TIMES[index].timestamp() * 1000) for index in (first, last)]
    return {"seen": [[*span, seen]], "wanted": [[*span, wanted]]}


def stored(sequence):
    return list(frame_labels(sequence).values())


def test_a_batch_is_applied_in_order(send, sequence):
    reply = send(change(0, 3, None, 1), change(1, 1, 1, 0), change(2, 2, 1, None)).json()
    assert stored(sequence) == [1, 0, None, 1]
    assert ([label["layers"] for label in reply["labels"]], reply["conflicts"]) == ([1, 0, 1], [])


def test_a_batch_whose_reply_was_lost_is_sent_again_with_more(send, sequence):
    first = change(0, 1, None, 1)
    send(first)
    assert send(first, change(0, 0, 1, 2), change(1, 1, 1, None)).json()["conflicts"] == []
    assert stored(sequence) == [2, None, None, None]


@pytest.mark.parametrize("author", ["ana", "the same user elsewhere"])
def test_only_a_label_that_was_seen_is_overwritten(send, sequence, user, django_user_model, author):
    other = django_user_model.objects.create(username=author) if author == "ana" else user
    label_range(sequence, TIMES[1], TIMES[1], 3, other)
    label_range(sequence, TIMES[2], TIMES[2], 2, other)

    [conflict] = send(change(0, 3, None, 2)).json()["conflicts"]

    assert conflict == {"time": "2021-05-15T06:00:01.123Z", "wanted": 2}
    assert stored(sequence) == [2, 3, 2, 2]
    assert send(change(1, 1, 3, 2)).json()["conflicts"] == []
    assert stored(sequence) == [2] * 4


@pytest.mark.parametrize("wanted", [[], [[0, 1, 99]], [[0, 10**30, 1]], [["noon", 1, 1]]])
def test_a_bad_batch_stores_nothing(send, sequence, wanted):
    reply = send(change(0, 3, None, 1), {"seen": [], "wanted": wanted})
    assert (reply.status_code, stored(sequence)) == (422, [None] * 4)


def test_a_form_labels_a_range(post, sequence):
    post({"start": TIMES[1].isoformat(), "end": TIMES[2].isoformat(), "layers": 1})
    assert stored(sequence) == [None, 1, 1, None]
