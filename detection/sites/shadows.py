"""The layers' shadows on the ground, now and as their winds carry them on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.common.arrays import Floats
from detection.geometry.sun import sun_direction
from detection.sites.layers import SharedLayer
from detection.sites.mosaic import Mosaic, mosaics
from detection.sites.plan import Ground, Plan
from detection.sites.sky import Sky

_LOWEST_SUN_UP = 0.1  # under 6°, shadows are cast by cloud that no camera can make out


@dataclass(frozen=True, eq=False)
class Shadows:
    """The `mosaics` of all layers at the Unix time `time_s`. A *lead* is a time from then on."""

    plan: Plan
    time_s: float
    mosaics: list[Mosaic]

    @classmethod
    def of(
        cls, sky: Sky, layers: Sequence[SharedLayer], ground: Ground, time_s: float
    ) -> Self | None:
        """Map `layers`, lowest first. None if there is no picture, or the Sun is down.

        With no layers, what little cloud there is goes with the wind that was last seen.
        """
        views = [view for view in sky.views.values() if view.snapshots]
        sun = _sun(ground.plan, time_s)
        if not views or sun[2] < _LOWEST_SUN_UP:
            return None
        known = sky.layers.layers
        latest = max(known, key=lambda one: one.time_s, default=SharedLayer(0, time_s, time_s))
        found = mosaics(views, layers or [latest], known, sun, ground.radius_m, time_s)
        return cls(ground.plan, time_s, found)

    def suns(self, leads_s: Floats) -> Floats:
        """The Sun on the ground plane, shape (leads, east or north)."""
        suns = np.array([_sun(self.plan, self.time_s + lead_s) for lead_s in leads_s.tolist()])
        return suns[:, :2] / np.maximum(suns[:, 2:], _LOWEST_SUN_UP)

    def by_layer(self, ground_m: Floats, leads_s: Floats) -> Floats:
        """Each layer's transmission at points of the ground, and how far its cloud was seen.

        Returns
        -------
        From 0 to 1, of shape (layers, transmission or seen, leads, points).
        """
        suns = self.suns(leads_s)
        return np.array(
            [
                one.read(one.sight_lines(ground_m, suns, one.layer.height_m), leads_s)
                for one in self.mosaics
            ]
        )

    def at(self, ground_m: Floats, leads_s: Floats) -> Floats:
        """As `by_layer`, for light that passes all layers. Those that take more count more."""
        transmissions, seen = self.by_layer(ground_m, leads_s).swapaxes(0, 1)
        losses = np.array([1.01 - one.mean for one in self.mosaics], np.float32)
        return np.array([transmissions.prod(axis=0), np.average(seen, 0, losses)])

    def over_blocks(self, ground: Ground, leads_s: Floats) -> Floats:
        """As `at`, averaged over each block: shape (transmission or seen, leads, blocks)."""
        return ground.block_means(self.at(ground.points_m, leads_s)).astype(float)


def _sun(plan: Plan, time_s: float) -> Floats:
    sun = sun_direction(plan, time_s)
    assert sun is not None
    return sun
