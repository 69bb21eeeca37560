"""Contamination of the camera's window: a bird, a drop, a leaf, or a film of water over all of it.

Cloud drifts into a place and goes on drifting. Contamination appears from one frame to the next,
and then stays put. Fast cloud can pass for that in two frames, so a patch is left out of the sky at
once, but is a fault only when it has outstayed any cloud.

Contamination is warm to a thermal camera and dark to a visible one, so both are checked on a
*signal* that it raises: the temperature, or a logarithm of darkness in which one "kelvin" stands
for 7 % less light.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from detection.checks.patches import Patches, dilate
from detection.common.arrays import Bools, Floats
from detection.common.filters import quantile
from detection.faults import Code, Fault
from detection.geometry.view import View
from detection.preprocessing.scene import Scene

_DARKNESS_K = 14.0  # per e-fold of light, so that the thresholds below suit both bands
_BLACK_OFFSET = 8.0  # of 255: added before the logarithm, so that dark noise isn't amplified
_SAMPLE_STRIDE = 5  # so few of the pixels give a quantile of the whole sky

_MIN_CONTRAST_K = 6.0  # against the last frame, and against the sky around
_MAX_SPREAD_K = 3.0  # an opaque object has about one temperature
_MAX_CHANGE_K = 1.5  # and keeps it from frame to frame
_TRANSMITTANCE = 0.25  # a drop lets this share of the sky's contrast through
_BLUR_PX = 7  # so near the lens, an edge is out of focus over this width
_MIN_OUTLINE_SHARE = 0.6  # of the pixels around a patch, which it must stand out from
_MIN_STEADY_SHARE = 0.85  # of a patch and of its outline, which must stay as they were
_MIN_PATCH_PIXELS = 6  # a smaller patch is noise
_MIN_SKY_SHARE = 0.015  # for all patches together: less does no harm
_MAX_INTERVAL_S = 150.0  # after a longer pause, cloud too seems to appear at once
_SUDDEN_S = 30.0  # no cloud covers much of a view within this
_BROAD_SKY_SHARE = 0.05  # so much would count as a layer, so it is left out before it is confirmed
_CLEAR_CLOUD_SHARE = 0.01  # of the view: a sky with less cloud is clear
_SUN_RADIUS_PX = 6.0  # the Sun's disc with its glow
_SUN_K = 330.0  # only the Sun is hotter

_PROOF_S = 30.0  # for this much longer a patch must stay, so that cloud has had time to move on
_MAX_FRAME_PROOF_S = 15.0  # one frame counts for no more, since cloud may match it by chance
_MAX_DOUBT_S = 2 * _PROOF_S  # a patch that has changed for so long was cloud

_FILM_RISE_K = 2 * _MIN_CONTRAST_K  # more than a shutter correction gives
_FILM_SKY_SHARE = 0.8  # the rest may have been warm cloud already
_FILM_CONTRAST_SHARE = 0.25  # of the sky's contrast: a film leaves less than this


@dataclass
class ContaminationCheck:
    """Follows contamination from frame to frame. The maps have shape (rows, columns).

    Attributes
    ----------
    last_signal_k
        The signal of the last frame.
    candidates
        The patches that appeared in the last frame, if any.
    confirmed_k
        The signal of the patches that have stayed, and NaN elsewhere. None if there are none.
    doubt_s
        For how much longer those must stay as they are, to be told from cloud.
    film_k
        The temperature of a film over the whole window, while there is one.
    """

    last_signal_k: Floats | None = None
    candidates: Bools | None = None
    confirmed_k: Floats | None = None
    doubt_s: float = 0.0
    film_k: float | None = None

    @property
    def is_confirmed(self) -> bool:
        """Whether anything has stayed on the window, for longer than cloud would have."""
        return (self.confirmed_k is not None and not self.doubt_s) or self.film_k is not None

    def update(
        self, image: Floats, allowed: Bools, view: View, elapsed_s: float, last: Scene | None
    ) -> Bools | None:
        """Take in the next frame, and find the pixels to leave out of the sky.

        Parameters
        ----------
        image
            At the working size: kelvin, or (red, green, blue) of 0 to 255 on a last axis.
        allowed
            The pixels that the camera's mask leaves open, of shape (rows, columns).
        view
            Where the pixels look.
        elapsed_s, last
            The time since the last usable frame, and its scene.

        Returns
        -------
        The contaminated pixels with a margin, of shape (rows, columns). None if there are none.
        """
        signal_k = _signal_k(image)
        before_k, self.last_signal_k = self.last_signal_k, signal_k
        candidates, self.candidates = self.candidates, None
        sky = allowed & (view.up > 0)
        sky_pixels = np.count_nonzero(sky)
        if before_k is None or not sky_pixels:
            return self._confirmed_pixels()
        if image.ndim == 2:
            self._update_film(signal_k, before_k, sky, elapsed_s)
        if self.film_k is not None:
            return allowed

        # The exposure, or a shutter correction, shifts the whole frame.
        rise_k = signal_k - before_k
        drift_k = quantile(rise_k[sky][::_SAMPLE_STRIDE], 0.5)
        rise_k -= drift_k
        if self.confirmed_k is not None:
            self.confirmed_k = _follow_confirmed(self.confirmed_k + drift_k, signal_k, rise_k)
        if self.doubt_s:
            self._weigh_doubt(signal_k, before_k + drift_k, sky, elapsed_s)
        if candidates is not None:
            self._confirm(candidates, signal_k, before_k + drift_k, sky)

        covered = self._confirmed_pixels()
        if 0 < elapsed_s <= _MAX_INTERVAL_S:
            # A mast or a wall darkens at once too, when cloud shades it. But it was no sky before.
            was_sky = sky if last is None else sky & last.sky
            uncovered = was_sky if covered is None else was_sky & ~covered
            self.candidates = _find_candidates(signal_k, rise_k, uncovered, view)
        if self.candidates is not None and elapsed_s <= _SUDDEN_S and _is_clear(last):
            is_broad = np.count_nonzero(self.candidates) > _BROAD_SKY_SHARE * sky_pixels
            if is_broad:
                sudden = dilate(self.candidates, _BLUR_PX)
                return sudden if covered is None else covered | sudden
        return covered

    def _confirmed_pixels(self) -> Bools | None:
        if self.confirmed_k is None:
            return None
        return dilate(np.isfinite(self.confirmed_k), _BLUR_PX)

    def _update_film(self, image_k: Floats, before_k: Floats, sky: Bools, elapsed_s: float) -> None:
        """A film begins when the whole sky turns at once to an even warmth, and ends with it."""
        if self.film_k is not None:
            if abs(quantile(image_k[sky], 0.1) - self.film_k) > _MIN_CONTRAST_K:
                self.film_k = None
        elif 0 < elapsed_s <= _SUDDEN_S:
            risen = np.count_nonzero(sky & (image_k - before_k > _FILM_RISE_K))
            if risen > _FILM_SKY_SHARE * np.count_nonzero(sky) and (
                _contrast_k(image_k[sky]) < _FILM_CONTRAST_SHARE * _contrast_k(before_k[sky])
            ):
                self.film_k = quantile(image_k[sky], 0.1)

    def _confirm(self, candidates: Bools, signal_k: Floats, before_k: Floats, sky: Bools) -> None:
        """Confirm the candidates that have kept their signal and their outline, if enough have."""
        min_pixels = _MIN_SKY_SHARE * np.count_nonzero(sky) if self.confirmed_k is None else 0
        if np.count_nonzero(candidates) <= min_pixels:
            return
        patches = Patches.largest(candidates, _MIN_PATCH_PIXELS)
        is_steady = _keeps_its_signal(patches, signal_k, before_k, sky)
        if patches.sizes[is_steady].sum() <= min_pixels:
            return
        is_steady &= _keeps_its_outline(patches, signal_k, before_k, sky)
        stayed = patches.where(is_steady[patches.labels])
        if stayed.pixels.size > min_pixels:
            if self.confirmed_k is None:
                self.confirmed_k, self.doubt_s = np.full_like(signal_k, np.nan), _PROOF_S
            self.confirmed_k = np.where(stayed.mask(), signal_k, self.confirmed_k)

    def _weigh_doubt(
        self, signal_k: Floats, before_k: Floats, sky: Bools, elapsed_s: float
    ) -> None:
        """Doubt the patches less if most stay as they were, and more if their signal changes.

        A lost outline tells nothing, since cloud that passes behind a drop may hide it.
        """
        if self.confirmed_k is None:
            return
        patches = Patches.largest(np.isfinite(self.confirmed_k), min_pixels=1)
        is_steady = _keeps_its_signal(patches, signal_k, before_k, sky)
        is_outlined = is_steady & _keeps_its_outline(patches, signal_k, before_k, sky)
        proof_s = min(elapsed_s, _MAX_FRAME_PROOF_S)
        if np.average(is_outlined, weights=patches.sizes) > 0.5:
            self.doubt_s = max(self.doubt_s - proof_s, 0.0)
        elif np.average(is_steady, weights=patches.sizes) < 0.5:
            self.doubt_s += proof_s
        if self.doubt_s >= _MAX_DOUBT_S:
            self.confirmed_k, self.doubt_s = None, 0.0


def detached_obstructions(solid: Bools, image_k: Floats, sky: Bools) -> Bools:
    """Find the obstructions that stand on nothing, and so must be on the window.

    A mast or a tree is joined to the edge of the sky, if only by a thin warm arm.

    Parameters
    ----------
    solid
        The pixels that the thermal cleaning takes for obstructions, of shape (rows, columns).
    image_k
        The frame in kelvin, of the same shape.
    sky
        The open pixels above the skyline, of the same shape.

    Returns
    -------
    Those of `solid` that are detached: none, if they cover too little of the sky to matter.
    """
    min_pixels = _MIN_SKY_SHARE * np.count_nonzero(sky)
    if np.count_nonzero(solid & sky) <= min_pixels:
        return np.zeros_like(solid)
    top_hat_k = cv2.morphologyEx(image_k, cv2.MORPH_TOPHAT, np.ones((_BLUR_PX, _BLUR_PX), np.uint8))
    patches = Patches.largest(dilate(solid | (top_hat_k > _MIN_CONTRAST_K), 3), _MIN_PATCH_PIXELS)
    sky_edge = dilate(~np.pad(sky, 1), _BLUR_PX)[1:-1, 1:-1]
    is_detached = patches.share(sky_edge.take(patches.pixels)) == 0
    detached = solid & patches.where(is_detached[patches.labels]).mask()
    return detached if np.count_nonzero(detached) > min_pixels else np.zeros_like(solid)


def obscured_fault(share: float) -> Fault:
    """The fault of a frame in which contamination covers `share` of the view, from 0 to 1."""
    seen = "The whole view turned to an even warmth at once, as under rain or dew"
    if share < 1:
        seen = f"Something sits still on {max(share, 0.01):.0%} of the view: a bird, a drop or dirt"
    return Fault(
        Code.OBSCURED,
        f"{seen}. It is left out of the sky. If it stays, clean the window, or add it to the mask.",
    )


def _signal_k(image: Floats) -> Floats:
    if image.ndim == 2:
        return image
    red, _, blue = np.moveaxis(image, -1, 0)
    return -_DARKNESS_K * np.log(np.maximum(red, blue) + _BLACK_OFFSET)


def _contrast_k(values_k: Floats) -> float:
    return quantile(values_k, 0.9) - quantile(values_k, 0.1)


def _is_clear(scene: Scene | None) -> bool:
    if scene is None:
        return False
    return bool(np.count_nonzero(scene.cloud) < _CLEAR_CLOUD_SHARE * scene.sky.size)


def _find_candidates(signal_k: Floats, rise_k: Floats, sky: Bools, view: View) -> Bools | None:
    """Even patches that were not in the last frame, stand out all round, and are not the Sun."""
    risen = sky & (rise_k > _MIN_CONTRAST_K)
    if np.count_nonzero(risen) < max(_MIN_SKY_SHARE * np.count_nonzero(sky), 1):
        return None
    patches = Patches.largest(risen, _MIN_PATCH_PIXELS)
    # A patch's core leaves out its blurred edge, and any cloud that adjoins it.
    spread_k = np.maximum(_MAX_SPREAD_K, _TRANSMITTANCE * patches.quantile(rise_k, 0.75))
    lowest_k = patches.quantile(signal_k, 0.75) - spread_k
    cores = patches.where(signal_k.take(patches.pixels) > lowest_k[patches.labels])
    outlines = cores.outlines(_BLUR_PX)
    stands_out = outlines.share(_is_lower(outlines, cores, signal_k, sky)) > _MIN_OUTLINE_SHARE
    found = cores.where((stands_out & ~_is_sun(cores, signal_k, view))[cores.labels])
    return found.mask() if found.pixels.size else None


def _is_lower(outlines: Patches, patches: Patches, signal_k: Floats, sky: Bools) -> Bools:
    """For each pixel of the outlines, whether it is sky that its patch stands out from."""
    limit_k = patches.quantile(signal_k, 0.5) - _MIN_CONTRAST_K
    return sky.take(outlines.pixels) & (signal_k.take(outlines.pixels) < limit_k[outlines.labels])


def _is_sun(patches: Patches, signal_k: Floats, view: View) -> Bools:
    """For each patch. The Sun too appears at once and stays, as a cloud's edge passes."""
    if view.sun_pixel is None:
        return patches.share(signal_k.take(patches.pixels) > _SUN_K) > 0
    y, x = np.divmod(patches.pixels, signal_k.shape[1])
    sun_x, sun_y = view.sun_pixel
    return patches.share((x - sun_x) ** 2 + (y - sun_y) ** 2 < _SUN_RADIUS_PX**2) == 1


def _keeps_its_signal(patches: Patches, signal_k: Floats, before_k: Floats, sky: Bools) -> Bools:
    """For each patch. A higher contrast allows more change, since the sky shows through a drop."""
    clear_k = quantile(signal_k[sky][::_SAMPLE_STRIDE], 0.1)
    contrast_k = patches.quantile(signal_k, 0.5) - clear_k
    tolerance_k = np.maximum(_MAX_CHANGE_K, _TRANSMITTANCE * contrast_k / 4)
    change_k = np.abs(signal_k - before_k).take(patches.pixels)
    return patches.share(change_k < tolerance_k[patches.labels]) > _MIN_STEADY_SHARE


def _keeps_its_outline(patches: Patches, signal_k: Floats, before_k: Floats, sky: Bools) -> Bools:
    """For each patch, whether it stood out in the last frame and still does in the same places."""
    outlines = patches.outlines(_BLUR_PX)
    before, now = (_is_lower(outlines, patches, one, sky) for one in (before_k, signal_k))
    stood_out = outlines.share(before) > _MIN_OUTLINE_SHARE
    return stood_out & (outlines.where(before).share(now[before]) > _MIN_STEADY_SHARE)


def _follow_confirmed(confirmed_k: Floats, signal_k: Floats, rise_k: Floats) -> Floats | None:
    """Keep the patches that are mostly still there, and add where they have shuffled or run to."""
    kept_k = np.full_like(confirmed_k, np.nan)
    for patch in Patches.largest(np.isfinite(confirmed_k), min_pixels=1).masks():
        patch_k = quantile(confirmed_k[patch], 0.5)
        present = signal_k > patch_k - _MIN_CONTRAST_K
        if np.mean(present[patch]) > 0.5:
            alike = np.abs(signal_k - patch_k) < _MAX_CHANGE_K
            spread = dilate(patch, _BLUR_PX) & (rise_k > _MIN_CONTRAST_K) & alike
            kept_k[present & (patch | spread)] = patch_k
    return kept_k if np.isfinite(kept_k).any() else None
