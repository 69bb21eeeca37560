"""Each compiled stage of a corridor, against its statement in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from detection.geometry.view import to_plane
from detection.nowcast import corridor, shade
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
    suns, wind = np.array([[0.6, 0.0, 0.8], [0.0, -0.8, 0.6]]), np.array([0.003, -0.004])
    sun_path = np.linspace(*to_plane(suns), NARROW)
    centres, travel = sun_path - ARRIVALS_S[:, None] * wind, 0.005 * ARRIVALS_S
    radii = np.append(
        corridor._SUN_RADIUS + corridor._WIND_ERROR * travel,
        corridor._BROAD_RADIUS + corridor._BROAD_ERROR * travel[BROAD],
    )
    points = (
        np.vstack([centres, centres[BROAD]])[:, None] + radii[:, None, None] * corridor._SPREAD.T
    )
    assert_allclose(corridor._patches(*suns, wind), np.moveaxis(points, -1, 0), atol=1e-6)


def test_what_is_seen_renews_the_past():
    rng = np.random.default_rng(2)
    transmission, visible = rng.random((2, NARROW + BROAD.size, corridor._SPREAD.shape[1]), "f4")
    weighted, pixels = transmission * visible, np.indices(visible.shape, "f4")[::-1].copy()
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
    found = corridor._renewed(transmission, visible, pixels, past, seen_before, 0.6)
    assert_allclose(np.concatenate(found), np.concatenate(expected), rtol=1e-5)
    assert corridor._mean(transmission, visible) == pytest.approx(
        np.average(transmission, weights=visible), rel=1e-4
    )


def test_the_light_that_is_lost_is_split_among_the_layers():
    rng = np.random.default_rng(3)
    (share, below, warmth), (trackable, cloud) = (
        rng.random((3, 9, 19), "f4"),
        rng.random((2, 9, 19)) > 0.3,
    )
    excess_k = 60 * warmth - 5
    through, sky = shade.light_through(excess_k, trackable)
    assert_allclose(
        (through, sky), (np.exp(-((excess_k.clip(0) / 18) ** 1.3)), trackable), atol=1e-6
    )

    own = 1 - (1 - through) * np.minimum(share / np.maximum(1 - below, 0.05), 1)
    expected = own, sky * (1 - below * cloud), below + share
    *images, taken = shade.shade_of(share, below, through, sky, cloud)
    assert_allclose((*images, below), expected, atol=1e-6)
    assert taken == pytest.approx(np.sum(share * (1 - through) * sky), rel=1e-5)
