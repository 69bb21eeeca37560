"""Daylight: linear (red, green, blue) radiance of the clear sky, and of cloud in front of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.common.arrays import Floats
from detection.simulation.atmosphere import airmass
from detection.simulation.visible.noise import log_uniform

_WAVELENGTHS = np.array([0.61, 0.54, 0.46], np.float32) / 0.55  # relative to 550 nm
_RAYLEIGH_DEPTH = 0.097 * _WAVELENGTHS**-4
_SKYLIGHT = np.array([0.55, 0.8, 1.2], np.float32)  # the colour of light scattered more than once


def henyey_greenstein(cosine: Floats, asymmetry: float) -> Floats:
    """A phase function whose mean over all directions is 1."""
    base = 1 + asymmetry**2 - 2 * asymmetry * cosine
    return (1 - asymmetry**2) / (base * np.sqrt(base))


@dataclass(frozen=True)
class Haze:
    """The clear air of one day.

    Attributes
    ----------
    aerosol_depth, angstrom, asymmetry
        The aerosol's optical depth at 550 nm, its fall with wavelength, and its forward peak.
    coarse_share
        The share of large particles, which make a narrow aureole.
    rescattered
        The strength of the light that is scattered more than once.
    path_power
        Below 1, the sky brightens less toward the horizon than single scattering says.
    horizon_greying
        How much the air near the ground greys the horizon.
    """

    aerosol_depth: float = 0.06
    angstrom: float = 1.2
    asymmetry: float = 0.65
    coarse_share: float = 0.1
    rescattered: float = 0.4
    path_power: float = 0.8
    horizon_greying: float = 0.3

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        """From mountain air to a milky summer sky."""
        return cls(
            log_uniform(rng, 0.008, 0.22),
            *rng.uniform((0.3, 0.5, 0, 0.2, 0.45, 0), (1.7, 0.75, 0.3, 0.8, 1, 1)).tolist(),
        )


class Daylight:
    """The light of one instant, along `directions` of shape (rows, columns, 3)."""

    def __init__(self, haze: Haze, directions: Floats, sun: Floats) -> None:
        self.cosine = (directions @ sun).astype(np.float32)[..., None]
        self.path = airmass(directions[..., 2:]).astype(np.float32)
        aerosol = haze.aerosol_depth * _WAVELENGTHS**-haze.angstrom
        depth = _RAYLEIGH_DEPTH + aerosol
        # Cameras are balanced for a high Sun, so only the further path of a low one colours it.
        further = float(airmass(float(sun[2]))) - 1
        self.sunlight = np.exp(-0.45 * depth * further)
        self.ambient = _SKYLIGHT * (0.1 + max(float(sun[2]), 0)) ** 0.6
        self.incidence = (0.15 + max(float(sun[2]), 0)) ** 0.7

        self.airlight = 1 - np.exp(-depth * self.path**haze.path_power)
        fine, coarse = (henyey_greenstein(self.cosine, g) for g in (haze.asymmetry, 0.9))
        phase = _RAYLEIGH_DEPTH / depth * (0.75 + 0.75 * self.cosine**2)
        phase += aerosol / depth * (fine + haze.coarse_share * (coarse - fine))
        # Light from near the horizon was scattered low down, where the Sun is reddest.
        lit = np.exp(-depth * further * (0.06 + 0.45 * self.airlight[..., 1:2]))
        clear = self.airlight * (phase * lit + haze.rescattered * self.ambient)
        horizon_greying = haze.horizon_greying * np.exp(-12 / self.path)
        self.clear = clear + horizon_greying * (0.8 * clear[..., 1:2] - clear)


@dataclass(frozen=True)
class Shading:
    """How a layer takes the light.

    Attributes
    ----------
    brightness, darkest, darkening_depth
        Of its brightest parts; the share of that left to a thick base; the depth that makes it so.
    forward
        The strength of the silver lining of thin cloud near the Sun.
    relief
        How much its brightness varies for other reasons than its depth.
    skylit
        The blue light that even its shadows get.
    """

    brightness: float
    darkest: float
    darkening_depth: float
    forward: float
    relief: float
    skylit: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        """From flat white to a storm's contrasts."""
        return cls(
            log_uniform(rng, 0.5, 1.9),
            log_uniform(rng, 0.07, 0.8),
            log_uniform(rng, 2, 15),
            *rng.uniform((0.1, 0, 0), (0.9, 0.25, 0.12)).tolist(),
        )

    def light(self, day: Daylight, depth: Floats, texture: Floats, above: Floats) -> Floats:
        """The radiance of the layer if it were opaque.

        `depth` is its optical depth along each ray, `texture` is noise that moves with it, and
        `above` is the opacity of the higher layers, which shade it.
        """
        upright = depth / np.sqrt(day.path)
        shade = self.darkest + (1 - self.darkest) * np.exp(-upright / self.darkening_depth)
        glow = self.forward * henyey_greenstein(day.cosine, 0.75) * np.exp(-depth / 4)
        sunlit = (shade * day.incidence * (1 + 0.25 * day.cosine) + glow) * (1 - 0.55 * above)
        sunlit *= self.brightness * np.exp(self.relief * texture)
        return sunlit * day.sunlight + self.skylit * day.ambient
