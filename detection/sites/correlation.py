"""Lay two cameras' views of one layer over each other, and see how well they agree."""

import math
from functools import cache, reduce
from itertools import starmap
from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft

from detection.common.arrays import Floats
from detection.sites import sky_grid
from detection.sites.digest import LEVELS
from detection.sites.layers import SharedLayer
from detection.sites.views import CameraView, Snapshot

_SIZE_PX = 144
_CELL = 0.022  # on the plane: a pixel of the sky grid at the zenith. The square reaches to 58°.
_PADDED_PX = 240  # so shifts of up to two thirds of the square don't wrap around
_POINTS = sky_grid.square(_SIZE_PX, _CELL)
_TAPER = np.outer(*[np.hanning(_SIZE_PX + 2)[1:-1] ** 0.5] * 2).astype(np.float32)
_WINDOW_S = 75.0  # either side of the middle: longer blurs other layers more, and this one too
_LEAST_SHARE = 0.25  # the weight of a pixel that is given to another layer, perhaps wrongly
_DETAIL_PX = 3.0  # coarser patterns give broad peaks, and chance ones
_CONTRAST_PX = 8.0
_LEAST_CONTRAST = 0.2  # of the texture: less is noise
_OPACITY_CONTRAST = 4.0  # brings the opacity of broken cloud to the scale of a texture
_LEAST_OVERLAP = 0.15  # of a view: a correlation over less is damped, since it may be chance


class LayerPicture(NamedTuple):
    """One layer's texture around a camera's zenith, on a square of the ground plane.

    Attributes
    ----------
    texture, weights
        The first has a variance near 1, and is already multiplied by the second.
    time_s
        The mean of its frames' times, by the true clock.
    """

    texture: Floats
    weights: Floats
    time_s: float


def layer_picture(
    view: CameraView,
    layer: SharedLayer,
    rival: SharedLayer | None,
    middle_s: float,
    by_opacity: bool,
) -> LayerPicture:
    """The motion-compensated mean of a camera's frames around a Unix time, at that time.

    The layer stays sharp in it, while other layers and all that is fixed to the camera blur.

    Parameters
    ----------
    rival
        Another layer, which blurring alone would leave too strong. It is cancelled in each frame,
        by subtracting the frames before and after as its own wind aligns them.
    by_opacity
        For a pair of two bands, whose textures are unlike.
    """
    assert layer.wind is not None
    snapshots = view.snapshots
    times_s = np.array([one.time_s for one in snapshots]) + view.clock_offset_s
    apart_s = np.abs(times_s - middle_s)
    window = (1 - apart_s / max(_WINDOW_S, 1.5 * apart_s.min())).clip(0)
    window /= window.sum()

    @cache
    def image(index: int) -> Floats:
        return _channels(snapshots[index], layer.identity, by_opacity)

    def sample(index: int, shift: Floats) -> Floats:
        return view.sample(image(index), sky_grid.shifted(_POINTS, shift), layer.height_m)

    sums = np.zeros((2, _SIZE_PX, _SIZE_PX), np.float32)
    for index in window.nonzero()[0].tolist():
        shift = layer.wind * (times_s[index] - middle_s)
        texture, clarity, weights = cv2.split(sample(index, shift))
        beside = [one for one in (index - 1, index + 1) if 0 <= one < len(snapshots)]
        if rival is not None and rival.wind is not None and beside:
            shifts = {one: shift + rival.wind * (times_s[one] - times_s[index]) for one in beside}
            theirs, their_clarity, _ = cv2.split(reduce(np.add, starmap(sample, shifts.items())))
            texture = texture - theirs * clarity / (their_clarity + np.float32(1e-6))
            weights = weights * np.minimum(their_clarity, 1)
        weights = weights * np.float32(window[index])
        sums += texture * weights, clarity * weights
    weighted, weights = sums
    mean = weighted / (weights + np.float32(1e-6))
    detail = mean - sky_grid.local_mean(mean, weights, _DETAIL_PX)
    variance = sky_grid.local_mean(detail**2, weights, _CONTRAST_PX)
    weights = weights * _TAPER
    texture = weights * detail / np.sqrt(variance + _LEAST_CONTRAST**2)
    return LayerPicture(texture, weights, float(window @ times_s))


def middle_time_s(one: CameraView, other: CameraView) -> float:
    """The latest time around which both cameras have a full window of frames."""
    last_s = min(view.snapshots[-1].time_s + view.clock_offset_s for view in (one, other))
    return last_s - _WINDOW_S / 2


def cross_correlation(one: LayerPicture, other: LayerPicture, shifts: Floats) -> Floats:
    """The masked normalised cross-correlation of two pictures (Padfield, 2012).

    Parameters
    ----------
    shifts
        Where a cloud of the first picture lies in the second, less where it lies in the first:
        shape (east or north, rows, columns).

    Returns
    -------
    From -1 to 1, of shape (rows, columns). It tends to 0 where the pictures hardly overlap.
    """
    padded = (_PADDED_PX, _PADDED_PX)
    first, second = (fft.rfft2(np.array(each[:2]), padded) for each in (one, other))
    products, overlap = fft.fftshift(fft.irfft2(first.conj() * second, padded), axes=(1, 2))
    least = _LEAST_OVERLAP * math.sqrt(_energy(one.weights) * _energy(other.weights))
    surface = products / (np.maximum(overlap, 0) + np.float32(least + 1e-6))
    x, y = (shifts / _CELL + _PADDED_PX // 2).astype(np.float32)
    reach_px = _PADDED_PX - _SIZE_PX
    is_inside = (np.abs(shifts) < reach_px * _CELL).all(axis=0)
    return cv2.remap(surface, x, y, cv2.INTER_LANCZOS4) * is_inside


def turned_correlation(
    one: LayerPicture, other: LayerPicture, shift: Floats, angles_deg: Floats
) -> Floats:
    """The correlation at one shift, with each of some angles added to the second's bearings.

    It is turned about the middle of the overlap, where turning can't stand in for a shift.
    """
    shift_px, size = shift / _CELL, (_SIZE_PX, _SIZE_PX)

    def moved(image: Floats, matrix: Floats) -> Floats:
        return np.asarray(cv2.warpAffine(image, matrix, size, flags=cv2.INTER_LINEAR))

    overlap = one.weights * moved(other.weights, np.column_stack([np.eye(2), -shift_px]))
    moments = cv2.moments(overlap)
    if (total := moments["m00"]) < 1:
        return np.zeros(angles_deg.size)
    middle_px = np.array([moments["m10"], moments["m01"]]) / total + shift_px
    # Rows run north, so what OpenCV calls anticlockwise adds to a bearing.
    matrices = np.array(
        [cv2.getRotationMatrix2D(middle_px, angle, 1) for angle in angles_deg], float
    )
    matrices[:, :, 2] -= shift_px
    products = [(one.texture * moved(other.texture, each)).sum(dtype=float) for each in matrices]
    return np.array(products) / total


def _channels(snapshot: Snapshot, identity: int, by_opacity: bool) -> Floats:
    """A frame's texture times its clarity, that clarity, and how far a layer is not hidden."""
    pictures = snapshot.pictures
    opacity, clarity = (one / np.float32(LEVELS) for one in (pictures.opacity, pictures.clarity))
    texture = _OPACITY_CONTRAST * opacity if by_opacity else pictures.signed_texture
    others = snapshot.share([one for one in snapshot.layers if one != identity])
    return np.asarray(
        cv2.merge([texture * clarity, clarity, 1 - (1 - _LEAST_SHARE) * others * opacity])
    )


def _energy(weights: Floats) -> float:
    return float((weights**2).sum(dtype=float))
