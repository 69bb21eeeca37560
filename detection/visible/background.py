"""Background subtraction. Cloud changes within minutes; clear sky, glare and masts hardly do."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean, gaussian_blur, moving_average
from detection.visible.colours import LogColours, subtract_median, subtract_tone_curve
from detection.visible.noise import NoiseModel

_MIN_INTERVAL_S = 25.0  # frames closer than this show too little change to be worth remembering
_RATE = 0.35  # the background is a mean of about the last five remembered frames
_DETAIL_PX = 7  # broader changes are those of the lighting
_SMOOTHING_PX = 0.8  # so that one noisy pixel doesn't pass for motion
_CLOUD_BAND_PX = (5, 15)  # cloud changes more between these scales than at finer ones; noise less


class Foreground(NamedTuple):
    """How a picture differs from the `Background`, other than in exposure and white balance.

    Attributes
    ----------
    brightness, red_blue
        Differences of `LogColours`, of shape (rows, columns) like the other images.
    variability
        The background's, with this picture included.
    noise
        The change in the fine detail of `brightness` that the camera's noise makes.
    change_over_noise
        The change at the scale of cloud, over `noise`. Noise alone gives about 0.4.
    age_s
        The mean age of the background's pictures.
    """

    brightness: Floats
    red_blue: Floats
    variability: Floats
    noise: Floats
    change_over_noise: Floats
    age_s: float


@dataclass
class Background:
    """An exponential moving average of the last pictures. Images have shape (rows, columns).

    Attributes
    ----------
    brightness, red_blue
        The mean of their `LogColours`, brought to the exposure and white balance of the latest.
    variability
        The mean absolute change in the fine detail of their brightness.
    time_s, mean_time_s
        The Unix time of the latest picture, and of them all on average.
    frames
        How many have gone into the mean.
    """

    brightness: Floats
    red_blue: Floats
    variability: Floats
    time_s: float
    mean_time_s: float
    frames: int = 1

    @classmethod
    def start(cls, colours: LogColours, time_s: float) -> Self:
        """The background after one picture."""
        variability = np.zeros_like(colours.brightness)
        return cls(colours.brightness, colours.red_blue, variability, time_s, time_s)

    def update(
        self, colours: LogColours, metered: Bools, time_s: float, noise_model: NoiseModel
    ) -> Foreground:
        """Compare a picture with the background, then add it.

        The `metered` pixels set the exposure, and teach the `noise_model`.
        """
        brightness = subtract_tone_curve(colours.brightness, self.brightness, metered)
        red_blue = subtract_median(colours.red_blue - self.red_blue, metered)
        fine_change = np.abs(brightness - box_mean(brightness, _DETAIL_PX))
        noise = noise_model.update(fine_change, colours.brightness, metered)
        finer, broader = (box_mean(brightness, width_px) for width_px in _CLOUD_BAND_PX)
        change_over_noise = box_mean(np.abs(finer - broader) / noise, _DETAIL_PX)

        detail = gaussian_blur(fine_change, _SMOOTHING_PX)
        variability = moving_average(self.variability, detail, max(1 / self.frames, _RATE))
        age_s = time_s - self.mean_time_s
        if time_s - self.time_s >= _MIN_INTERVAL_S:
            self.frames += 1
            rate = max(1 / self.frames, _RATE)
            self.brightness = colours.brightness - (1 - rate) * brightness
            self.red_blue = colours.red_blue - (1 - rate) * red_blue
            self.variability, self.time_s = variability, time_s
            self.mean_time_s += rate * age_s
        return Foreground(brightness, red_blue, variability, noise, change_over_noise, age_s)
