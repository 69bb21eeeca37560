"""A frame with the Sun's path on it, by which a person can check a calibration."""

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
_PATH_S = np.arange(-12 * 3600, 12 * 3600, 300)
_MAX_MARKS = 60  # more would hide the path
_COMPASS = {"N": (0, 1), "E": (1, 0), "S": (0, -1), "W": (-1, 0)}


def draw(
    survey: Survey,
    places: list[SunPlace],
    camera: Camera | None,
    clock_ahead_h: float = 0,
    mask: Bytes | None = None,
) -> Bytes:
    """Green rings where the Sun was found, red for the fit, blue for the horizon, and the mask."""
    sunny = [index for index in survey.pictures if places[index].found_px] or [*survey.pictures]
    frame, scale = survey.pictures[sunny[len(sunny) // 2]], _SIDE_PX / max(survey.shape)
    size = [round(scale * side) for side in survey.shape[::-1]]
    image = frame.image
    if image.ndim == 2:
        image = np.dstack([np.interp(image, np.percentile(image, [1, 99]), (0, 230))] * 3)
    picture = np.asarray(cv2.resize(image.astype(np.uint8), size))
    if mask is not None:
        hidden = cv2.resize(mask, size) < 128
        picture[hidden] = 0.7 * picture[hidden] + 0.3 * np.array(_MASKED)

    def at(pixel: Floats | tuple[float, float]) -> list[int]:
        return [round(scale * (part + 0.5)) for part in np.clip(pixel, -1e5, 1e5)]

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
        start = view.pixels_to_plane(survey.middle_px)
        for letter, step in _COMPASS.items():
            towards = view.plane_to_pixels(start + 0.01 * np.array(step)) - survey.middle_px
            x, y = at(survey.middle_px + 0.42 * min(survey.shape) * towards / np.hypot(*towards))
            cv2.circle(picture, (x, y), 17, (0, 0, 0), -1, cv2.LINE_AA)
            cv2.putText(picture, letter, (x - 8, y + 8), 0, 0.8, _HORIZON, 2, cv2.LINE_AA)
    found = [place for place in places if place.found_px]
    for place in found[:: len(found) // _MAX_MARKS + 1]:
        for pixel, radius, colour, width in (
            (place.found_px, 6, _FOUND, 2),
            (place.fitted_px, 2, _FITTED, -1),
        ):
            if pixel:
                cv2.circle(picture, at(pixel), radius, colour, width, cv2.LINE_AA)
    return np.asarray(picture, np.uint8)
