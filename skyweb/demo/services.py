"""The demo posts to its stream as a camera would. It moves west to stay in daylight."""

import io
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import lru_cache
from itertools import count

import cv2
import numpy as np
from django.db import transaction
from django.utils import timezone

import detection.camera
from detection.errors import InputError
from detection.io import Upload
from detection.nowcast.power import PowerCurves
from detection.physics.clear_sky import clear_sky_ghi_w_m2
from detection.simulation import CloudLayer, Simulation
from skyweb.cameras.models import Camera
from skyweb.streams.ingest import ingest
from skyweb.streams.models import ReadingHour, Stream
from skyweb.streams.readings import Reading
from skyweb.upkeep.deletion import delete_sequence

INTERVAL_S = 15
STAY_S = 6 * 3600  # At one site, from 9 to 15 by the Sun. It is also all the history that is kept.
PAST_S = 1800  # Rendered at once after a start or a move, so that the plots are full.
_LAYERS = (
    CloudLayer(1600, 250, 5, cover=0.3, size_m=900, lifetime_s=1500),
    CloudLayer(4800, 160, 11, cover=0.5, optical_depth=0.6, size_m=2200, lifetime_s=2500),
)
_KEYS = {"latitude": 12, "diagonal_fov_deg": 64, "mount": "sun-tracker", "capacity_kw": 500}


def add_demo() -> Camera:
    """The demo's camera, which is added if there is none. `feed` gives it frames."""
    if camera := Camera.objects.filter(is_demo=True).first():
        return camera
    slugs = ("demo" if number == 1 else f"demo-{number}" for number in count(1))
    slug = next(one for one in slugs if not Camera.objects.filter(slug=one).exists())
    keys = _sky(int(timezone.now().timestamp() // STAY_S)).camera.to_dict()
    return Camera.objects.create(slug=slug, keys=keys, is_demo=True)


@transaction.atomic
def feed(now: datetime) -> None:
    """Post the frames up to now that the demo lacks, if there is a demo."""
    cameras = Camera.objects.select_for_update(no_key=True, skip_locked=True)
    if not (camera := cameras.filter(is_demo=True).first()):
        return
    sky = _sky(int(now.timestamp() // STAY_S))
    if (
        camera.keys != (keys := sky.camera.to_dict())
        or camera.sequences.filter(day__isnull=False, start__lt=sky.start).exists()
    ):
        camera.keys = keys
        camera.save(update_fields=["keys"])
        _forget(camera)
    newest = Stream.objects.filter(camera=camera).values_list("newest", flat=True).first()
    last = int((now - sky.start).total_seconds() // INTERVAL_S)
    first = last - PAST_S // INTERVAL_S
    if newest:
        first = max(first, int((newest - sky.start).total_seconds() // INTERVAL_S) + 1)
    if first <= last:
        files, readings = zip(*(_post(sky, index) for index in range(first, last + 1)), strict=True)
        ingest(camera, files, readings)


@transaction.atomic
def remove_demo(camera: Camera) -> None:
    """Delete it with its frames. Raises `InputError` if a report rests on them."""
    Camera.objects.select_for_update().get(pk=camera.pk)  # No frame is fed meanwhile.
    Stream.objects.filter(camera=camera).delete()
    for sequence in camera.sequences.all():
        delete_sequence(sequence)
    camera.delete()


def _forget(camera: Camera) -> None:
    """Drop the history, but for what a report rests on."""
    Stream.objects.filter(camera=camera).delete()
    ReadingHour.objects.filter(camera=camera).delete()
    for sequence in camera.sequences.all():
        try:
            delete_sequence(sequence)
        except InputError:
            camera.sequences.filter(pk=sequence.pk).update(day=None)  # It is no stream's day now.


@lru_cache(maxsize=1)
def _sky(stay: int) -> Simulation:
    middle_h = (stay + 0.5) * STAY_S / 3600 % 24
    camera = detection.camera.Camera.from_dict(_KEYS | {"longitude": 15 * (12 - middle_h)})
    start = datetime.fromtimestamp(stay * STAY_S - PAST_S, UTC)
    return Simulation(_LAYERS, camera, start=start, interval_s=INTERVAL_S, seed=stay)


def _post(sky: Simulation, index: int) -> tuple[Upload, Reading]:
    frame, _ = sky.render(index)
    png = cv2.imencode(".png", np.rint(100 * frame.image).astype(np.uint16))[1]
    times_s, readings = np.array([frame.time.timestamp()]), frame.readings
    clear = clear_sky_ghi_w_m2(sky.camera, times_s)
    assert clear is not None and readings.ghi_w_m2 is not None
    curves = PowerCurves.at(sky.camera, times_s, clear, readings.air_temperature_c or 0)
    readings = replace(
        readings, power_kw=float(curves.power_kw(0, readings.ghi_w_m2 / clear[0], 1))
    )
    measured = asdict(readings) | {"time": frame.time, "cloud_bases_m": None}
    return Upload(f"{times_s[0]:.0f}.png", io.BytesIO(png.tobytes())), Reading(**measured)
