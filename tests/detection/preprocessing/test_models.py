import numpy as np
import pytest

from detection.camera import BUILT_IN_CAMERAS
from detection.geometry.view import View
from detection.physics.air import Air
from detection.preprocessing.atmosphere import Atmosphere, Signs
from detection.preprocessing.envelope import evaluate, fit_beneath
from detection.preprocessing.reduce import reduce_temperatures, working_shape
from detection.preprocessing.sun_glow import fit_sun_glow

LOG_AIRMASS = np.linspace(0.1, 1.2, 4000, dtype=np.float32).reshape(50, 80)
SKY = np.ones((50, 80), bool)
CLEAR_K = 228 + 18 * LOG_AIRMASS + 3 * LOG_AIRMASS**2
AIR = Air(285, measured=True)


def test_the_compiled_fit_agrees_with_numpy():
    x = np.linspace(0.1, 2.5, 40)
    kelvin = 228 + 18 * x + np.random.default_rng(0).exponential(3, 40)
    design = np.column_stack([np.vander(x, 3, increasing=True), np.maximum(x - 1.2, 0) ** 2])
    prior, usual, weights = np.diag([0, 0.004, 0.06, 0.03]), [0, 22, 0, -2], np.ones(40)
    for tolerance_k in (4, 2, 1, 0.7, 0.5, 0.35, 0.35):
        weighted = design.T * weights / weights.max()
        curve = np.linalg.solve(weighted @ design + prior, weighted @ kelvin + prior @ usual)
        weights = 1 / (1 + (np.maximum(kelvin - design @ curve, 0) / tolerance_k) ** 2) ** 2
    assert fit_beneath(x, kelvin) == pytest.approx(curve)


def test_the_clear_sky_is_found_through_few_gaps():
    rng = np.random.default_rng(0)
    cloud_k = rng.uniform(3, 30, SKY.shape).astype("f4") * (rng.uniform(size=SKY.shape) < 0.95)
    curve, shows_clear_sky = Atmosphere().fit(CLEAR_K + cloud_k, LOG_AIRMASS, SKY, AIR, 0.0)
    assert shows_clear_sky
    assert evaluate(curve, LOG_AIRMASS) == pytest.approx(CLEAR_K, abs=0.7)


@pytest.mark.parametrize(("warmer_k", "step_k"), [(3, 3), (-4, -4), (8, 8), (8, 0)])
def test_a_shutter_step_is_followed_and_a_veil_is_not(warmer_k, step_k):
    atmosphere = Atmosphere()
    atmosphere.fit(CLEAR_K, LOG_AIRMASS, SKY, AIR, 0.0)
    curve, shows_clear_sky = atmosphere.fit(
        CLEAR_K + warmer_k, LOG_AIRMASS, SKY, AIR, 15.0, Signs(step_k)
    )
    assert shows_clear_sky == (step_k == warmer_k)
    tolerance_k = 0.5 if shows_clear_sky else 2.5
    assert evaluate(curve, LOG_AIRMASS) == pytest.approx(CLEAR_K + step_k, abs=tolerance_k)


def test_the_glow_of_a_sun_off_centre_is_removed():
    y, x = np.indices((60, 80))
    glow_k = 300 * 1.5**2 / ((x - 41) ** 2 + (y - 28) ** 2 + 1.5**2) ** 1.5
    view = View(BUILT_IN_CAMERAS["girasol"], 1_584_727_200, (60, 80))
    sun = fit_sun_glow(240 + glow_k.astype("f4"), view)
    assert sun.disc[28, 41]
    assert sun.peak_k == pytest.approx(200, abs=6)
    assert np.abs(glow_k - sun.glow_k)[~sun.disc].max() < 0.5 < glow_k[~sun.disc].max() / 10


def test_large_frames_are_averaged_and_dead_pixels_mended():
    assert (working_shape((60, 80)), working_shape((480, 640))) == ((60, 80), (120, 160))
    ramp = 250 + np.indices((8, 8))[1].astype(float)
    ramp[3, 3] = np.nan
    expected = np.tile([250.5, 252.5, 254.5, 256.5], (4, 1))
    assert reduce_temperatures(ramp, (4, 4)) == pytest.approx(expected)
