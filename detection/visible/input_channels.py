"""The network's input: each pixel's appearance, its place, its change, and the clear sky there.

The factors and offsets here only bring each channel to about ±1. The network was fitted to them, so
changing one takes a refit.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import gaussian_blur
from detection.geometry.view import View
from detection.visible.background import Background, Foreground
from detection.visible.clear_sky_library import ClearSkyLibrary
from detection.visible.colours import LogColours, subtract_median
from detection.visible.noise import NoiseModel

CHANNEL_LIMIT = 4.0
"""Every channel is clipped to ± this."""
_MAX_PAUSE_S = 1200.0  # after this the Sun has moved, and everything has changed with it
_METERED_UP = 0.3  # below 17° there may be anything but sky
_NOISE_LEVEL = 0.01  # in log brightness. Larger contrasts are compressed
_BRIGHTNESS_DETAIL_PX = 1.5  # the scale of a cloud's texture
_RED_BLUE_DETAIL_PX = 3.0  # JPEG keeps colour at half the resolution
_AUREOLE_RAD = 0.35  # the scale on which glare fades from the Sun
_MIN_CLEAR_SKY_WEIGHT = 0.2  # a clear sky known less well says nothing of the exposure


class AppearanceChannels(NamedTuple):
    """From one picture. `relative` is less the sky's median, and `detail` less a local mean."""

    brightness: Floats
    relative_brightness: Floats
    red_blue: Floats
    greenness: Floats
    relative_red_blue: Floats
    brightness_detail: Floats
    red_blue_detail: Floats


class GeometryChannels(NamedTuple):
    """From the camera file and the time. `sun_proximity` is 0 if the Sun's place is unknown."""

    elevation: Floats
    sun_proximity: Floats


class ChangeChannels(NamedTuple):
    """Against the background of the last minutes. All are 0 in the first picture after a pause."""

    brightness_change: Floats
    red_blue_change: Floats
    variability: Floats
    background_age: Floats
    noise: Floats
    change_over_noise: Floats


class ClearSkyChannels(NamedTuple):
    """Against the clear-sky library. All are 0 where it has no clear sky for this Sun."""

    clear_sky_weight: Floats
    brightness_over_clear_sky: Floats
    red_blue_over_clear_sky: Floats


CHANNELS: tuple[str, ...] = (
    *AppearanceChannels._fields,
    *GeometryChannels._fields,
    *ChangeChannels._fields,
    *ClearSkyChannels._fields,
)
"""The names of the input channels, in order."""


@dataclass
class ChannelExtractor:
    """Makes the input channels of one camera's pictures, and holds the memory that they need."""

    background: Background | None = None
    library: ClearSkyLibrary = field(default_factory=ClearSkyLibrary)
    noise_model: NoiseModel = field(default_factory=NoiseModel)

    def extract(
        self, colours: LogColours, allowed: Bools, view: View
    ) -> tuple[Floats, Foreground | None]:
        """Take in the next picture, and return the network's input for it.

        The background is updated. The library is only read: its `learn` needs the network's answer.

        Parameters
        ----------
        colours
            The picture's `log_colours`, at the working size.
        allowed
            The pixels that may be sky, of shape (rows, columns).
        view
            Where the pixels look, and when.

        Returns
        -------
        channels
            The `CHANNELS` in single precision, of shape (channels, rows, columns).
        foreground
            How the picture differs from the last few. None for the first after a pause.
        """
        metered = allowed & (view.up > _METERED_UP)
        if not metered.any():
            metered = allowed
        foreground = self._compare(colours, metered, view.time_s)
        channels = [
            *_appearance(colours, metered),
            *_geometry(view),
            *_change(foreground, view),
            *self._clear_sky(colours, metered, view),
        ]
        return np.stack(channels, dtype=np.float32).clip(-CHANNEL_LIMIT, CHANNEL_LIMIT), foreground

    def _compare(self, colours: LogColours, metered: Bools, time_s: float) -> Foreground | None:
        if self.background is None or not 0 < time_s - self.background.time_s <= _MAX_PAUSE_S:
            self.library.close_entry()
            self.background = Background.start(colours, time_s)
            return None
        return self.background.update(colours, metered, time_s, self.noise_model)

    def _clear_sky(self, colours: LogColours, metered: Bools, view: View) -> ClearSkyChannels:
        if (clear := self.library.look_up(view)) is None:
            zero = np.zeros_like(colours.brightness)
            return ClearSkyChannels(zero, zero, zero)
        # Exposure follows the cloud, so only the colour can be compared outright.
        known = metered & (clear.weight > _MIN_CLEAR_SKY_WEIGHT)
        brighter = subtract_median(colours.brightness - clear.brightness, known)
        return ClearSkyChannels(
            clear_sky_weight=clear.weight,
            brightness_over_clear_sky=3 * clear.weight * brighter,
            red_blue_over_clear_sky=5 * clear.weight * (colours.red_blue - clear.red_blue),
        )


def _appearance(colours: LogColours, metered: Bools) -> AppearanceChannels:
    brightness, red_blue, greenness = colours
    return AppearanceChannels(
        brightness=np.exp(brightness) / 100 - 1.2,
        relative_brightness=2 * subtract_median(brightness, metered),
        red_blue=4 * red_blue + 1,
        greenness=4 * greenness,
        relative_red_blue=6 * subtract_median(red_blue, metered),
        brightness_detail=_compress(brightness - gaussian_blur(brightness, _BRIGHTNESS_DETAIL_PX)),
        red_blue_detail=_compress(red_blue - gaussian_blur(red_blue, _RED_BLUE_DETAIL_PX)),
    )


def _geometry(view: View) -> GeometryChannels:
    sun_proximity = np.zeros_like(view.up)
    if view.sun is not None:
        chord = np.sqrt(np.maximum(2 - 2 * (view.directions @ view.sun).astype(np.float32), 0))
        sun_proximity = 0.3 + 2 * np.exp(-chord / _AUREOLE_RAD)
    return GeometryChannels(elevation=2 * view.up - 1, sun_proximity=sun_proximity)


def _change(foreground: Foreground | None, view: View) -> ChangeChannels:
    if foreground is None:
        return ChangeChannels._make(np.zeros_like(view.up) for _ in ChangeChannels._fields)
    return ChangeChannels(
        brightness_change=_compress(foreground.brightness),
        red_blue_change=_compress(foreground.red_blue),
        variability=_compress(3 * foreground.variability),
        background_age=np.full_like(view.up, math.log1p(foreground.age_s / 10) / 2),
        noise=_compress(2 * foreground.noise),
        change_over_noise=np.log(foreground.change_over_noise + 0.2),
    )


def _compress(contrast: Floats) -> Floats:
    """Linear up to the noise level and logarithmic beyond, so that faint and strong both show."""
    return np.arcsinh(contrast / _NOISE_LEVEL) / 2
