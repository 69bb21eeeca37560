"""The demo posts to its stream as a camera would. It moves west to stay in daylight.

As with a real camera, editing its keys changes how its frames are read, and not the frames.
"""

import io
import logging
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
from detection.frame import Frame
from detection.io import Upload
from detection.nowcast.power import PowerCurves
from detection.physics.clear_sky import clear_sky_ghi_w_m2
from detection.simulation import CloudLayer, Simulation
from skyweb.cameras.models import Camera
from skyweb.demo.models import Stay
from skyweb.streams.ingest import ingest
from skyweb.streams.models import ReadingHour, Stream
from skyweb.streams.readings import Reading
from skyweb.upkeep.deletion import delete_sequence

logger = logging.getLogger(__name__)

INTERVAL_S = 15
STAY_S = 6 * 3600  # At one site, from 9 to 15 by the Sun. It is also all the history that is kept.
PAST_S = 1800  # Rendered after a start or a move, so that the plots are full.
POST_FRAMES = 8  # In one transaction, which takes far less than a lease on any machine.
_LAYERS = (
    CloudLayer(1600, 250, 5, cover=0.3, size_m=900, lifetime_s=1500),
    CloudLayer(4800, 160, 11, cover=0.5, optical_depth=0.6, size_m=2200, lifetime_s=2500),
)
_KEYS = {"latitude": 12, "diagonal_fov_deg": 64, "mount": "sun-tracker", "capacity_kw": 500}


@transaction.atomic
def add_demo() -> Camera:
    """The demo's camera, which is added if there is none. `feed` gives it frames."""
    if camera := Camera.objects.filter(is_demo=True).first():
        return camera
    slugs = ("demo" if number == 1 else f"demo-{number}" for number in count(1))
    slug = next(one for one in slugs if not Camera.objects.filter(slug=one).exists())
    stay = int(timezone.now().timestamp() // STAY_S)
    camera = Camera.objects.create(slug=slug, keys=_sky(stay).camera.to_dict(), is_demo=True)
    Stay.objects.create(camera=camera, number=stay)
    return camera


def feed(now: datetime) -> None:
    """Post the frames up to now that the demo lacks, if there is a demo.

    They are rendered outside any transaction and posted a few at a time, so a busy machine gets on.
    """
    stay = int(now.timestamp() // STAY_S)
    sky = _sky(stay)
    last = int((now - sky.start).total_seconds() // INTERVAL_S)
    camera = _move(stay)
    while camera:
        first = last - PAST_S // INTERVAL_S
        if newest := _newest(camera):
            first = max(first, int((newest - sky.start).total_seconds() // INTERVAL_S) + 1)
        if not (indices := range(first, last + 1)[:POST_FRAMES]):
            return
        files, readings = zip(*(_post(sky, camera, index) for index in indices), strict=True)
        with transaction.atomic():
            if not (camera := _locked(stay__number=stay)) or _newest(camera) != newest:
                return  # Another worker feeds it, or it has been removed.
            try:
                ingest(camera, files, readings)
            except InputError as error:
                logger.warning("The demo's frames don't fit its camera: %s", error)
            if _newest(camera) == newest:
                return


@transaction.atomic
def remove_demo(camera: Camera) -> None:
    """Delete it with its frames. Raises `InputError` if a report rests on them."""
    Camera.objects.select_for_update().get(pk=camera.pk)  # No frame is fed meanwhile.
    Stream.objects.filter(camera=camera).delete()
    for sequence in camera.sequences.all():
        delete_sequence(sequence)
    camera.delete()


def _locked(**conditions: object) -> Camera | None:
    """The demo's camera, locked. None if there is none, or if another transaction has it."""
    cameras = Camera.objects.select_for_update(no_key=True, skip_locked=True, of=["self"])
    return cameras.filter(is_demo=True, **conditions).first()


def _newest(camera: Camera) -> datetime | None:
    return Stream.objects.filter(camera=camera).values_list("newest", flat=True).first()


@transaction.atomic
def _move(stay: int) -> Camera | None:
    """The demo's camera, taken to this stay's site if it is not there yet.

    Only the longitude changes, and by the distance between the sites. So every edit is kept.
    """
    if not (camera := _locked()):
        return None
    before = Stay.objects.filter(camera=camera).values_list("number", flat=True).first()
    if before == stay:
        return camera
    if (longitude := camera.keys.get("longitude")) is not None:
        edit = 0 if before is None else longitude - _longitude(before)
        camera.keys["longitude"] = (_longitude(stay) + edit + 180) % 360 - 180
        camera.save(update_fields=["keys"])
    Stay.objects.update_or_create(camera=camera, defaults={"number": stay})
    days = camera.sequences.filter(day__isnull=False)
    if before is not None or days.filter(start__lt=_sky(stay).start).exists():
        _forget(camera)
    return camera


def _forget(camera: Camera) -> None:
    """Drop the history, but for what a report rests on."""
    Stream.objects.filter(camera=camera).delete()
    ReadingHour.objects.filter(camera=camera).delete()
    for sequence in camera.sequences.all():
        try:
            delete_sequence(sequence)
        except InputError:
            camera.sequences.filter(pk=sequence.pk).update(day=None)  # It is no stream's day now.


def _longitude(stay: int) -> float:
    """Where it is noon by the Sun in the middle of a stay."""
    return 15 * (12 - (stay + 0.5) * STAY_S / 3600 % 24)


@lru_cache(maxsize=1)
def _sky(stay: int) -> Simulation:
    camera = detection.camera.Camera.from_dict(_KEYS | {"longitude": _longitude(stay)})
    start = datetime.fromtimestamp(stay * STAY_S - PAST_S, UTC)
    return Simulation(_LAYERS, camera, start=start, interval_s=INTERVAL_S, seed=stay)


def _post(sky: Simulation, camera: Camera, index: int) -> tuple[Upload, Reading]:
    frame, _ = sky.render(index)
    png = cv2.imencode(".png", np.rint(100 * frame.image).astype(np.uint16))[1]
    readings = replace(frame.readings, power_kw=_power_kw(sky, camera, frame))
    measured = asdict(readings) | {"time": frame.time, "cloud_bases_m": None}
    name = f"{frame.time.timestamp():.0f}.png"
    return Upload(name, io.BytesIO(png.tobytes())), Reading(**measured)


def _power_kw(sky: Simulation, camera: Camera, frame: Frame) -> float | None:
    """The output of the plant that the camera now describes, if any, under the simulated sky."""
    site = sky.camera.model_dump(include={"latitude", "longitude"})
    plant, readings = camera.to_engine().model_copy(update=site), frame.readings
    if not plant.capacity_kw:
        return None
    times_s = np.array([frame.time.timestamp()])
    clear = clear_sky_ghi_w_m2(sky.camera, times_s)
    assert clear is not None and readings.ghi_w_m2 is not None
    curves = PowerCurves.at(plant, times_s, clear, readings.air_temperature_c or 0)
    return float(curves.power_kw(0, readings.ghi_w_m2 / clear[0], 1))
