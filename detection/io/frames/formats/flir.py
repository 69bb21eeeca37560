"""FLIR's radiometric JPEG: raw counts and their calibration, in segments beside the picture."""

import io
import math
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detection.air import ZERO_CELSIUS_K
from detection.arrays import Floats
from detection.io.frames.entries import Entry, check_size, damage_as
from detection.io.frames.formats.plain import PNG_SIGNATURE, decode_png
from detection.io.frames.sensors import mend
from detection.io.frames.units import SET_BAND
from detection.io.sources.limits import MAX_THERMAL_PIXELS
from detection.io.sources.members import Member, UnusableFileError
from detection.io.times.in_files import time_in_exif, time_in_name

_DAMAGED = "a JPEG that is damaged or was cut short"
_SEGMENT, _SEGMENT_HEADER_BYTES = b"FLIR\0", 8
# Two kinds of record, and the length of a record's header and of a row in their directory.
_COUNTS, _CALIBRATION, _HEADER_BYTES = 1, 32, 32


def entries(member: Member) -> Iterator[Entry]:
    from PIL import ExifTags

    stamp = time_in_name(member.name)
    if stamp is None:
        with damage_as(member.name, _DAMAGED):
            tags = _open(member.read()).getexif().get_ifd(ExifTags.IFD.Exif)
        stamp = time_in_exif({ExifTags.TAGS.get(key, ""): value for key, value in tags.items()})
    yield Entry(member.name, stamp, member.read)


def decode(data: bytes, name: str) -> Floats:
    """Kelvin, with the emissivity and the distance that were set on the camera."""
    with damage_as(name, _DAMAGED), np.errstate(all="ignore"):
        segments = [body for _, body in _open(data).applist if body.startswith(_SEGMENT)]
        if not segments:
            reason = f"an 8-bit or colour picture, with no FLIR temperatures. {SET_BAND}"
            raise UnusableFileError(name, reason)
        records = _records(b"".join(body[_SEGMENT_HEADER_BYTES:] for body in segments))
        return _kelvin(_counts(records[_COUNTS], name), records[_CALIBRATION])


def _open(data: bytes) -> Any:
    from PIL.JpegImagePlugin import JpegImageFile

    return JpegImageFile(io.BytesIO(data))


def _records(block: bytes) -> dict[int, bytes]:
    order = ">" if block[20] == 0 else "<"  # of the format's version, a small number
    start, count = struct.unpack_from(f"{order}II", block, 24)
    rows = struct.iter_unpack(f"{order}H10xII12x", block[start : start + count * _HEADER_BYTES])
    places = {kind: slice(offset, offset + length) for kind, offset, length in rows}
    return {kind: block[places[kind]] for kind in (_COUNTS, _CALIBRATION)}


def _order(record: bytes) -> str:
    return "<" if record[0] else ">"  # A record starts with the number 2.


def _counts(record: bytes, name: str) -> NDArray[Any]:
    columns, rows = struct.unpack_from(f"{_order(record)}HH", record, 2)
    check_size(name, columns * rows, MAX_THERMAL_PIXELS)
    body = record[_HEADER_BYTES:]
    if body.startswith(PNG_SIGNATURE):  # Most models write it in the wrong byte order.
        return mend(decode_png(body, name).reshape(rows, columns))
    return np.frombuffer(body, f"{_order(record)}u2", rows * columns).reshape(rows, columns)


def _kelvin(counts: NDArray[Any], record: bytes) -> Floats:
    """Take off what the window, the air and reflection add, and invert the Planck curve."""
    order = _order(record)
    emissivity, distance_m, reflected_k, air_k, window_k, window, humidity = struct.unpack_from(
        f"{order}6f4xf", record, 0x20
    )
    r1, b, f, alpha1, alpha2, beta1, beta2, share = struct.unpack_from(
        f"{order}3f12x5f", record, 0x58
    )
    offset, r2 = struct.unpack_from(f"{order}if", record, 0x308)

    def emitted(kelvin: float) -> float:
        return float(r1 / r2 / (math.exp(b / kelvin) - f))

    saturation = np.exp(
        np.polyval([6.8455e-7, -2.7816e-4, 6.939e-2, 1.5587], air_k - ZERO_CELSIUS_K)
    )
    vapour = math.sqrt(saturation * (humidity / 100 if humidity > 2 else humidity))
    air = sum(
        weight * math.exp(-math.sqrt(distance_m) * (alpha + beta * vapour))
        for weight, alpha, beta in ((share, alpha1, beta1), (1 - share, alpha2, beta2))
    )
    signal = (counts.astype(float) + offset - (1 - window) * emitted(window_k)) / window
    signal = (signal - (1 - air) * emitted(air_k)) / air
    signal = (signal - (1 - emissivity) * emitted(reflected_k)) / emissivity
    return np.where(signal > 0, b / np.log(r1 / r2 / signal + f), np.nan)
