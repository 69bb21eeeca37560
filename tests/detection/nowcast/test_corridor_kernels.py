"""Each compiled stage of a corridor, against its statement in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from detection.nowcast import corridor
from detection.nowcast.corridor import ARRIVALS_S

NARROW, BROAD = ARRIVALS_S.size, corridor.BROAD_STEPS


@pytest.mark.parametrize("elapsed_s", [0.0, 15.0, 37.5, 900.0, 2000.0])
def test_cloud_comes_nearer_and_fades(elapsed_s):
    transmission, seen = np.random.default_rng(0).random((2, NARROW))
    kept, then_s = np.exp(-elapsed_s / corridor._FORGETTING_S), ARRIVALS_S + elapsed_s
    expected = (
        0.6 + kept * (np.interp(then_s, ARRIVALS_S, transmission, right=0.6) - 0.6),
        kept * np.interp(then_s, ARRIVALS_S, seen, right=0),
    )
    assert_allclose(corridor._aged(transmission, seen, 0.6, elapsed_s), expected)


def test_patches_lie_upwind_and_widen():
    sun_path, wind = np.random.default_rng(1).normal(size=(NARROW, 2)), np.array([0.003, -0.004])
    centres, travel = sun_path - ARRIVALS_S[:, None] * wind, 0.005 * ARRIVALS_S
    radii = np.append(
        corridor._SUN_RADIUS + corridor._WIND_ERROR * travel,
        corridor._BROAD_RADIUS + corridor._BROAD_ERROR * travel[BROAD],
    )
    points = np.vstack([centres, centres[BROAD]])[:, None] + radii[:, None, None] * corridor._SPREAD
    assert_allclose(corridor._patches(sun_path, *wind), np.moveaxis(points, -1, 0), atol=1e-6)


def test_what_is_seen_renews_the_past():
    rng = np.random.default_rng(2)
    weighted, visible = rng.random((2, NARROW + BROAD.size, len(corridor._SPREAD)), "f4")
    past, seen_before = rng.random((2, NARROW))
    (through, wide), (shown, wide_shown) = (
        np.split(one.mean(1), [NARROW]) for one in (weighted, visible)
    )
    fresh, trust = through + (1 - shown) * past, corridor._PAST_WEIGHT * seen_before
    expected = (
        (1 - trust) * fresh + trust * past,
        1 - (1 - shown) * (1 - seen_before),
        (wide + 0.6 * corridor._LEAST_SEEN) / (wide_shown + corridor._LEAST_SEEN),
    )
    found = corridor._renewed(weighted, visible, past, seen_before, 0.6)
    assert_allclose(np.concatenate(found), np.concatenate(expected), rtol=1e-5)
