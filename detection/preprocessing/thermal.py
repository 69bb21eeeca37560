"""Clean thermal frames of all that is not cloud, with models that are fitted as the frames come.

A frame is taken to be the sum, in kelvin, of the clear sky, the Sun's glow, the camera's fixed
pattern and the cloud's *excess* over the clear sky. Cleaning leaves the excess.
"""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import gaussian_blur, linear_step, quantile
from detection.geometry.view import View
from detection.physics.air import Air
from detection.preprocessing.change import ChangeDetector, FrameChange
from detection.preprocessing.clear_sky import ClearSky, SkySample
from detection.preprocessing.cold_limit import ColdLimit
from detection.preprocessing.fixed_pattern import FixedPattern
from detection.preprocessing.horizon import SkyGeometry, ground_temperature_k
from detection.preprocessing.obstructions import Obstructions
from detection.preprocessing.reduce import inpaint
from detection.preprocessing.reliability import reliability
from detection.preprocessing.scene import MIN_SKY_PIXELS
from detection.preprocessing.sun_glow import SunGlow, fit_sun_glow
from detection.preprocessing.veil import CloudBeforeSun, SunStrength

_SMOOTHING_PX = 0.6  # so that noise doesn't set the envelope, while narrow gaps in cloud still do
_MAX_GLOW_K = 0.3  # a cloud's edge can inflate the glow, and the hollow would pass for clear sky
_GLOW_ERROR_SHARE = 0.05  # of the glow, by which its model may be off
_MIN_CONTRAST_K = 8.0  # cloud hardly shows against a clear sky this near the ground's temperature
_DECK_K = 3.0  # an excess that is plainly cloud
_DECK_QUANTILE = 0.6  # of the sky is as warm as a deck, even if that has thin spots
_DECK_COVERS = (0.85, 0.95)  # from the first to the second, cloud becomes an unbroken deck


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
    """

    image_k: Floats
    clipped: Bools
    last_clear_k: Floats
    geometry: SkyGeometry
    sun: SunGlow
    ground_k: float | None
    air: Air
    elapsed_s: float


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
        clear_k, clear_part = self._fit_clear_sky(frame, trusted, pattern, change, sun_cloud)
        self._rebase_change_detector(frame, clear_k)
        self._learn_fixed_pattern(frame, sky, pattern, change, clear_k, clear_part)

        clear_k = self.cold_limit.clip(clear_k)
        temperature_k = frame.image_k - pattern.pattern_k
        excess_k = self.cold_limit.deblur_gaps(temperature_k - clear_k, clear_k)
        glow_margin_k = _GLOW_ERROR_SHARE * sun.glow_k
        margin_k = pattern.dirt_margin_k() + glow_margin_k + geometry.tilt_margin_k()
        sky, excess_k = _allow_for_haze(frame, sky, trusted, clear_k, excess_k, margin_k)

        return CleanedFrame(
            sky=sky & ~sun.core,
            temperature_k=temperature_k,
            cleaned=excess_k,
            margin_k=margin_k,
            sun_peak_k=sun.peak_k,
            untrackable=geometry.low | sun.disc,
            reliability=self._reliability(frame, trusted, excess_k - margin_k, change, sun_cloud),
            air=_measured(air, frame.ground_k),
        )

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
        )

    def _detect_change(self, frame: _SunlessFrame, sky: Bools) -> FrameChange | None:
        """The sensor's step and the moving texture since the last frame. None for a first one."""
        if self.change_detector is None:
            return None
        readable = _preferably_without(sky & ~frame.sun.disc, frame.clipped)
        excess_k = frame.image_k - frame.last_clear_k
        return self.change_detector.compare(excess_k, readable, frame.geometry.low, frame.elapsed_s)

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
        return self.obstructions.find(frame.image_k, open_sky, frame.geometry, frame.ground_k)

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
        shows_clear_sky = self.clear_sky.update(
            sample, frame.air, frame.elapsed_s, step_k, frame.sun.shines, sun_cloud
        )
        clear_k = self.clear_sky.curve.temperature_k(log_airmass)
        if not (shows_clear_sky and change):
            return clear_k, _ClearPart.NONE
        if not change.is_still or _is_deck((corrected_k - clear_k)[trusted]):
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
        if change and clear_part is _ClearPart.ALL:
            pattern.learn_from_clear_frame(frame.image_k - clear_k, sky & ~frame.clipped, change)
        elif change and clear_part is _ClearPart.GAPS:
            pattern.learn_from_gaps(frame.image_k - clear_k, sky & ~frame.clipped, change)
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
        calm = change.calm[trusted] if change else None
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


def _is_deck(excess_k: Floats) -> bool:
    """Whether a still sky is a smooth deck of cloud, whose thin spots lie far under the rest."""
    return quantile(excess_k, _DECK_QUANTILE) >= _DECK_K


def _allow_for_haze(
    frame: _SunlessFrame,
    sky: Bools,
    trusted: Bools,
    clear_k: Floats,
    excess_k: Floats,
    margin_k: Floats,
) -> tuple[Bools, Floats]:
    """The sky and the excess, amended where the air is too opaque for cloud to show.

    Low haze is not judged. A deck that covers all the sky where it can show goes on into the rest.
    """
    if frame.ground_k is None:
        return sky, excess_k
    hazy = clear_k > frame.ground_k - _MIN_CONTRAST_K
    if not np.count_nonzero(hazy):
        return sky, excess_k
    visible = trusted & ~hazy
    cloud = visible & (excess_k > _DECK_K / 2)
    cover = int(np.count_nonzero(cloud)) / max(int(np.count_nonzero(visible)), 1)
    if deck_k := _DECK_K * linear_step(cover, _DECK_COVERS):
        excess_k = np.where(hazy, np.maximum(excess_k, deck_k + margin_k), excess_k)
    return sky & ~(hazy & frame.geometry.low), excess_k
