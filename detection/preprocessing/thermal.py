"""Clean thermal frames of all that is not cloud, with models that are fitted as the frames come.

A frame is taken to be the sum, in kelvin, of the clear sky, the Sun's glow, the camera's fixed
pattern and the cloud's *excess* over the clear sky. Cleaning leaves the excess.
"""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import gaussian_blur
from detection.geometry.view import View
from detection.physics.air import Air
from detection.preprocessing.change import ChangeDetector, FrameChange
from detection.preprocessing.clear_sky import ClearSky, SkySample
from detection.preprocessing.cold_limit import ColdLimit
from detection.preprocessing.curve import ClearSkyCurve
from detection.preprocessing.fixed_pattern import STILL_SKY_S, FixedPattern
from detection.preprocessing.haze import MIN_CONTRAST_K, extend_deck
from detection.preprocessing.horizon import SkyGeometry, ground_temperature_k
from detection.preprocessing.obstructions import Obstructions
from detection.preprocessing.reduce import inpaint
from detection.preprocessing.reliability import reliability
from detection.preprocessing.scene import MIN_SKY_PIXELS
from detection.preprocessing.sun_glow import SunGlow, fit_sun_glow
from detection.preprocessing.tone import gain_drop_k
from detection.preprocessing.veil import CloudBeforeSun, SunStrength, is_deck, rises_like_clear_sky

_SMOOTHING_PX = 0.6  # so that noise doesn't set the envelope, while narrow gaps in cloud still do
_MAX_GLOW_K = 0.3  # a cloud's edge can inflate the glow, and the hollow would pass for clear sky
_GLOW_ERROR_SHARE = 0.05  # of the glow, by which its model may be off
_ARRIVED_SHARE = 1 / 3  # of its time counts for warmth that arrived, which may be cloud at rest


class CleanedFrame(NamedTuple):
    """A thermal frame without what is not cloud. The arrays have shape (rows, columns).

    Attributes
    ----------
    sky
        The pixels that can be judged: not ground, an obstruction, or the Sun's core.
    temperature_k
        Brightness temperature without the Sun's glow and the fixed pattern.
    cleaned
        The excess of that over the clear sky, in kelvin.
    margin_k
        How much of the excess may yet be dirt, glow or a tilt of the camera, and not cloud.
    sun_peak_k
        The Sun's greatest excess over its surroundings. None if it is out of view.
    untrackable
        The pixels that show no true motion: by the horizon, and in the Sun's disc.
    reliability
        The probability that no veil was taken for clear sky, nor clear sky for a veil.
    changing
        The pixels whose change stands above their noise. None for a first frame.
    air
        The air at the camera. Without a weather reading, it has the horizon's temperature.
    """

    sky: Bools
    temperature_k: Floats
    cleaned: Floats
    margin_k: Floats
    sun_peak_k: float | None
    untrackable: Bools | None = None
    reliability: float = 1.0
    air: Air = Air()
    changing: Bools | None = None


class _SunlessFrame(NamedTuple):
    """A frame with the Sun removed, and what the later steps need to know of it.

    Attributes
    ----------
    clipped
        The pixels that are colder than the camera can read.
    last_clear_k
        The last frame's clear sky, in this frame's view.
    ground_k, air
        The temperature of the air by the ground if it is known, and the air, at least that warm.
    unchanged_s
        For how long each pixel has stood still, with less credit for warmth that arrived. It is 0
        on a Sun-following mount, whose pixels look at ever other sky.
    """

    image_k: Floats
    clipped: Bools
    last_clear_k: Floats
    geometry: SkyGeometry
    sun: SunGlow
    ground_k: float | None
    air: Air
    elapsed_s: float
    unchanged_s: Floats


class _ClearPart(Enum):
    """How much of a frame is clear sky that the fixed pattern can be learnt in."""

    NONE = auto()
    GAPS = auto()
    ALL = auto()


@dataclass
class ThermalCleaner:
    """Cleans one camera's frames, in order, and holds all that it has learnt from them.

    The models of single pixels are None until the first frame gives their shape.
    """

    clear_sky: ClearSky = field(default_factory=ClearSky)
    sun_strength: SunStrength = field(default_factory=SunStrength)
    cold_limit: ColdLimit = field(default_factory=ColdLimit)
    fixed_pattern: FixedPattern | None = None
    obstructions: Obstructions | None = None
    change_detector: ChangeDetector | None = None

    def clean(
        self, image_k: Floats, allowed: Bools, view: View, air: Air, elapsed_s: float
    ) -> CleanedFrame | None:
        """Clean the next frame, and learn from it.

        Parameters
        ----------
        image_k
            Brightness temperature in float32, finite, of the working shape (rows, columns).
        allowed
            The pixels that no mask rules out, of the same shape.
        view, air
            Where the pixels look, and the air at the camera.
        elapsed_s
            The time since the last frame, or 0 for the first.

        Returns
        -------
        The cleaned frame, or None if it shows too little sky.
        """
        geometry, sun = SkyGeometry.from_view(view), fit_sun_glow(image_k, view)
        sky = allowed & ~geometry.too_low
        if np.count_nonzero(sky & ~(sun.disc | geometry.low)) < MIN_SKY_PIXELS:
            return None
        frame = self._remove_sun(image_k, allowed, geometry, sun, air, float(elapsed_s))

        change = self._detect_change(frame, sky)
        sky &= ~self._find_obstructions(frame, sky, change)
        open_sky = sky & ~sun.disc
        if np.count_nonzero(open_sky) < MIN_SKY_PIXELS:
            self.obstructions = None  # They can't be right, so they are learnt anew.
            return None
        trusted = _preferably_without(open_sky, sun.glow_k > _MAX_GLOW_K)

        follows_sun = view.camera.mount == "sun-tracker"
        sun_cloud = self.sun_strength.find_cloud(sun, sky, geometry, follows_sun, frame.elapsed_s)
        pattern = self.fixed_pattern = self.fixed_pattern or FixedPattern.start(sky.shape)
        if change:
            frame = self._undo_gain(frame, trusted, pattern, change)
        if change and not follows_sun:
            frame = frame._replace(unchanged_s=self._unchanged_s(frame, pattern, change))
        clear_k, clear_part = self._fit_clear_sky(frame, trusted, pattern, change, sun_cloud)
        self._rebase_change_detector(frame, clear_k)
        self._learn_fixed_pattern(frame, sky, pattern, change, clear_k, clear_part)
        assert self.obstructions is not None
        sky &= ~self.obstructions.find_in_pattern(pattern.pattern_k, clear_k, frame.ground_k)

        temperature_k = frame.image_k - pattern.pattern_k
        own_clear_k = self.cold_limit.clip(clear_k + pattern.pattern_k)
        excess_k = self.cold_limit.deblur_gaps(frame.image_k - own_clear_k, own_clear_k)
        glow_margin_k = _GLOW_ERROR_SHARE * sun.glow_k
        margin_k = pattern.dirt_margin_k() + glow_margin_k + geometry.tilt_margin_k()
        if frame.ground_k is not None and (hazy := clear_k > frame.ground_k - MIN_CONTRAST_K).any():
            sky &= ~(hazy & geometry.low)
            excess_k = extend_deck(excess_k, margin_k, hazy, trusted)

        return CleanedFrame(
            sky=sky & ~sun.core,
            temperature_k=temperature_k,
            cleaned=excess_k,
            margin_k=margin_k,
            sun_peak_k=sun.peak_k,
            untrackable=geometry.low | sun.disc,
            reliability=self._reliability(frame, trusted, excess_k - margin_k, change, sun_cloud),
            air=_measured(air, frame.ground_k),
            changing=None if change is None else ~change.calm,
        )

    def clear_sky_k(self, view: View) -> Floats | None:
        """How this camera reads a clear sky in `view`, in kelvin. None until it has shown one."""
        if self.fixed_pattern is None or self.clear_sky.usual_curve == ClearSkyCurve():
            return None
        curve_k = self.clear_sky.curve.temperature_k(SkyGeometry.from_view(view).log_airmass)
        return self.cold_limit.clip(curve_k + self.fixed_pattern.pattern_k)

    def _remove_sun(
        self,
        image_k: Floats,
        allowed: Bools,
        geometry: SkyGeometry,
        sun: SunGlow,
        air: Air,
        elapsed_s: float,
    ) -> _SunlessFrame:
        """Subtract the glow and fill in the disc, after measuring what needs the raw image."""
        ground_k = ground_temperature_k(image_k, allowed, geometry.up, air)
        if ground_k is not None and ground_k > air.temperature_k:
            air = replace(air, temperature_k=ground_k)  # Without weather, nothing else shows heat.
        return _SunlessFrame(
            image_k=inpaint(image_k - sun.glow_k, ~sun.disc),
            clipped=self.cold_limit.find_clipped(image_k, geometry.log_airmass),
            last_clear_k=self.clear_sky.curve.temperature_k(geometry.log_airmass),
            geometry=geometry,
            sun=sun,
            ground_k=ground_k,
            air=air,
            elapsed_s=elapsed_s,
            unchanged_s=np.zeros_like(image_k),
        )

    def _detect_change(self, frame: _SunlessFrame, sky: Bools) -> FrameChange | None:
        """The sensor's step and the moving texture since the last frame. None for a first one."""
        if self.change_detector is None:
            return None
        readable = _preferably_without(sky & ~frame.sun.disc, frame.clipped)
        excess_k, unjudged = frame.image_k - frame.last_clear_k, frame.geometry.low
        if self.obstructions:
            unjudged = unjudged | self.obstructions.fixtures
        return self.change_detector.compare(
            excess_k, frame.last_clear_k, readable, unjudged, frame.elapsed_s
        )

    def _find_obstructions(
        self, frame: _SunlessFrame, sky: Bools, change: FrameChange | None
    ) -> Bools:
        """Learn what stands still before the sky, and return all that hides it in this frame."""
        self.obstructions = self.obstructions or Obstructions.start(sky.shape)
        open_sky = sky & ~frame.sun.disc
        if change:
            self.obstructions.update(
                excess_k=frame.image_k - frame.last_clear_k,
                clear_k=frame.last_clear_k,
                change_k=change.pixel_k,
                open_sky=open_sky,
                geometry=frame.geometry,
                ground_k=frame.ground_k,
                elapsed_s=frame.elapsed_s,
            )
        # In a still sky there is no wind to be seen, and whatever stirs is a bird or a branch.
        change_k = change.pixel_k if change and not change.is_still else None
        return self.obstructions.find(
            frame.image_k, change_k, open_sky, frame.geometry, frame.ground_k
        )

    def _undo_gain(
        self, frame: _SunlessFrame, trusted: Bools, pattern: FixedPattern, change: FrameChange
    ) -> _SunlessFrame:
        """Follow a jump of the gain in a still sky, and its drift between clouds.

        The drift is allowed only for a camera that has shown itself to be no radiometer. On one
        that is, a gap colder than the clear sky proves that clear sky to have been a veil.
        """
        if change.bend_k is not None:
            pattern.shift(change.bend_k)
        if change.is_still or not pattern.overrules_model(trusted):
            return frame
        expected_k = self.cold_limit.clip(frame.last_clear_k + change.step_k + pattern.pattern_k)
        drop_k = gain_drop_k(frame.image_k, expected_k, trusted)
        return frame._replace(image_k=frame.image_k + drop_k)

    def _unchanged_s(
        self, frame: _SunlessFrame, pattern: FixedPattern, change: FrameChange
    ) -> Floats:
        residual_k = frame.image_k - self.cold_limit.clip(frame.last_clear_k + change.step_k)
        has_stayed = pattern.has_stayed(residual_k)
        return np.where(has_stayed, change.still_s, _ARRIVED_SHARE * change.still_s)

    def _fit_clear_sky(
        self,
        frame: _SunlessFrame,
        trusted: Bools,
        pattern: FixedPattern,
        change: FrameChange | None,
        sun_cloud: CloudBeforeSun | None,
    ) -> tuple[Floats, _ClearPart]:
        """Fit the clear sky to the `trusted` pixels. Returns its image, and how much shows."""
        log_airmass, step_k = frame.geometry.log_airmass, change.step_k if change else 0.0
        corrected_k = pattern.subtract_cautiously(frame.image_k, frame.last_clear_k + step_k)
        sample = SkySample(
            temperature_k=gaussian_blur(corrected_k, _SMOOTHING_PX)[trusted],
            log_airmass=log_airmass[trusted],
            calm=change.calm[trusted] if change else np.zeros(np.count_nonzero(trusted), bool),
        )
        is_still = bool(change and change.is_still)
        unchanged = frame.unchanged_s[trusted] >= STILL_SKY_S
        # A sky that never changes, and is shaped like no overcast, is clear however warm it reads.
        seems_clear = frame.sun.shines or (
            is_still and unchanged.mean() > 0.5 and rises_like_clear_sky(frame.image_k[trusted])
        )
        shows_clear_sky = self.clear_sky.update(
            sample, frame.air, frame.elapsed_s, step_k, seems_clear, sun_cloud
        )
        clear_k = self.clear_sky.curve.temperature_k(log_airmass)
        if not (shows_clear_sky and change):
            return clear_k, _ClearPart.NONE
        if not is_still or is_deck((corrected_k - clear_k)[trusted] * ~unchanged):
            return clear_k, _ClearPart.GAPS

        # The pattern is left in, or the two would make up for each other's errors and run away.
        uncorrected_k = gaussian_blur(frame.image_k, _SMOOTHING_PX)[trusted]
        self.clear_sky.reset(sample._replace(temperature_k=uncorrected_k))
        return self.clear_sky.curve.temperature_k(log_airmass), _ClearPart.ALL

    def _rebase_change_detector(self, frame: _SunlessFrame, clear_k: Floats) -> None:
        """Express what the next frame is compared with over this frame's clear sky."""
        if self.change_detector is None:
            excess_k = frame.image_k - clear_k
            self.change_detector = ChangeDetector(last_k=excess_k, background_k=excess_k)
        else:
            self.change_detector.rebase(frame.last_clear_k, clear_k)

    def _learn_fixed_pattern(
        self,
        frame: _SunlessFrame,
        sky: Bools,
        pattern: FixedPattern,
        change: FrameChange | None,
        clear_k: Floats,
        clear_part: _ClearPart,
    ) -> None:
        """Learn the pattern where the sky is clear, and what may be dirt everywhere."""
        residual_k, readable = frame.image_k - clear_k, sky & ~frame.clipped
        if change and clear_part is _ClearPart.ALL:
            unchanged = frame.unchanged_s >= STILL_SKY_S
            pattern.learn_from_clear_frame(residual_k, readable, change, unchanged)
        elif change and clear_part is _ClearPart.GAPS:
            pattern.learn_from_gaps(residual_k, readable, change)
            if frame.unchanged_s.any():
                pattern.learn_from_still_sky(
                    residual_k, readable, change, frame.unchanged_s, frame.geometry
                )
        if frame.clipped.any():
            pattern.cap(residual_k, frame.clipped)
        pattern.update_minimum(frame.image_k - self.cold_limit.clip(clear_k), frame.elapsed_s)

    def _reliability(
        self,
        frame: _SunlessFrame,
        trusted: Bools,
        excess_k: Floats,
        change: FrameChange | None,
        sun_cloud: CloudBeforeSun | None,
    ) -> float:
        """`reliability`, judged in the `trusted` pixels."""
        above_model_k = None
        if sun_cloud or not frame.sun.shines:
            highest = float(frame.geometry.log_airmass[trusted].min())
            above_model_k = self.clear_sky.above_model_k(highest, frame.air)
        calm = None
        if change:  # In a frame that is still as a whole, a noisy pixel is no sign of cloud.
            calm = (change.still_s > 0 if change.is_still else change.calm)[trusted]
        return reliability(excess_k[trusted], calm, self.clear_sky.is_veiled, above_model_k)


def _preferably_without(pixels: Bools, poor: Bools) -> Bools:
    """The pixels that are not poor; or all of them, if that would leave too few."""
    good = pixels & ~poor
    return good if np.count_nonzero(good) >= MIN_SKY_PIXELS else pixels


def _measured(air: Air, ground_k: float | None) -> Air:
    """The air, with the horizon's temperature if there is no weather reading."""
    if air.measured or ground_k is None:
        return air
    return replace(air, temperature_k=ground_k, measured=True)
