"""A frame with the Sun's path on it, by which a person can check a calibration."""

from collections.abc import Callable
from itertools import pairwise

import cv2
import numpy as np

from detection.calibration.findings import SunPlace
from detection.calibration.survey import Survey
from detection.camera import Camera
from detection.common.arrays import Bytes, Floats
from detection.geometry.sun import sun_direction
from detection.geometry.view import View

_SIDE_PX = 900
_FOUND = (0, 200, 90)
_FITTED = (230, 30, 30)
_HORIZON = (60, 200, 255)
_MASKED = (200, 0, 200)
_TEXT = (255, 255, 255)
_PATH_S = np.arange(-12 * 3600, 12 * 3600, 300)
_MAX_MARKS = 60  # more would hide the path
_COMPASS = {"N": (0, 1), "E": (1, 0), "S": (0, -1), "W": (-1, 0)}
_KEY_ROW_PX = 44  # with this type, legible when the picture is shrunk to a phone's width
_KEY_FONT = (cv2.FONT_HERSHEY_SIMPLEX, 0.85)

Point = tuple[int, int]
Symbol = Callable[[Bytes, Point], object]


def draw(
    survey: Survey,
    places: list[SunPlace],
    camera: Camera | None,
    clock_ahead_h: float = 0,
    mask: Bytes | None = None,
) -> Bytes:
    """A frame with the found Sun, the fitted one, the horizon and the mask, above their key."""
    sunny = [index for index in survey.pictures if places[index].found_px] or [*survey.pictures]
    frame, scale = survey.pictures[sunny[len(sunny) // 2]], _SIDE_PX / max(survey.shape)
    size = [round(scale * side) for side in survey.shape[::-1]]
    image = frame.image
    if image.ndim == 2:
        image = np.dstack([np.interp(image, np.percentile(image, [1, 99]), (0, 230))] * 3)
    picture = np.asarray(cv2.resize(image.astype(np.uint8), size), np.uint8)
    key: dict[str, Symbol] = {}
    if mask is not None:
        key["Proposed mask"] = _patch
        hidden = cv2.resize(mask, size) < 128
        picture[hidden] = 0.7 * picture[hidden] + 0.3 * np.array(_MASKED)

    def at(pixel: Floats | tuple[float, float]) -> Point:
        x, y = scale * (np.clip(pixel, -1e5, 1e5) + 0.5)
        return round(x), round(y)

    def line(pixels: Floats, colour: tuple[int, int, int]) -> None:
        for start, end in pairwise(pixels):
            if np.isfinite([start, end]).all():
                cv2.line(picture, at(start), at(end), colour, 1, cv2.LINE_AA)

    if camera is not None and camera.mount == "zenith":
        view = View(camera, frame.time.timestamp() - 3600 * clock_ahead_h, survey.shape)
        around = np.linspace(0, 2 * np.pi, 181)
        line(view.pixels(np.column_stack([np.sin(around), np.cos(around), 0 * around])), _HORIZON)
        path = np.array([sun_direction(camera, view.time_s + ahead_s) for ahead_s in _PATH_S])
        line(np.where(path[:, 2:] > 0, view.pixels(path), np.nan), _FITTED)
        key = {"Sun's fitted path": _dash(_FITTED), "Horizon": _dash(_HORIZON)} | key
        start = view.pixels_to_plane(survey.middle_px)
        for letter, step in _COMPASS.items():
            towards = view.plane_to_pixels(start + 0.01 * np.array(step)) - survey.middle_px
            x, y = at(survey.middle_px + 0.42 * min(survey.shape) * towards / np.hypot(*towards))
            cv2.circle(picture, (x, y), 17, (0, 0, 0), -1, cv2.LINE_AA)
            cv2.putText(picture, letter, (x - 8, y + 8), 0, 0.8, _HORIZON, 2, cv2.LINE_AA)
    found = [place for place in places if place.found_px]
    marks: dict[str, Symbol] = {}
    for place in found[:: len(found) // _MAX_MARKS + 1]:
        for name, pixel, symbol in (
            ("Sun found", place.found_px, _ring),
            ("Sun fitted", place.fitted_px, _dot),
        ):
            if pixel:
                marks[name] = symbol
                symbol(picture, at(pixel))
    return np.vstack([picture, *_key_rows(marks | key, picture.shape[1])])


def _key_rows(symbols: dict[str, Symbol], width_px: int) -> list[Bytes]:
    """Each symbol with its name, in as many rows of pixels as they need."""
    rows: list[Bytes] = []
    x, y = width_px, _KEY_ROW_PX // 2
    for name, symbol in symbols.items():
        (text_px, height_px), _ = cv2.getTextSize(name, *_KEY_FONT, 2)
        if x + _KEY_ROW_PX + text_px > width_px:
            rows.append(np.zeros((_KEY_ROW_PX, width_px, 3), np.uint8))
            x = 0
        symbol(rows[-1], (x + y, y))
        corner = x + _KEY_ROW_PX, y + height_px // 2
        cv2.putText(rows[-1], name, corner, *_KEY_FONT, _TEXT, 2, cv2.LINE_AA)
        x += _KEY_ROW_PX + text_px + y
    return rows


def _ring(picture: Bytes, centre: Point) -> None:
    cv2.circle(picture, centre, 6, _FOUND, 2, cv2.LINE_AA)


def _dot(picture: Bytes, centre: Point) -> None:
    cv2.circle(picture, centre, 3, _FITTED, cv2.FILLED, cv2.LINE_AA)


def _patch(picture: Bytes, centre: Point) -> None:
    x, y = centre
    cv2.rectangle(picture, (x - 10, y - 10), (x + 10, y + 10), _MASKED, cv2.FILLED)


def _dash(colour: tuple[int, int, int]) -> Symbol:
    return lambda picture, at: cv2.line(
        picture, (at[0] - 14, at[1]), (at[0] + 14, at[1]), colour, 2
    )
