"""The compiled stages of the thermal cleaning, against their statements in NumPy."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from detection.camera import Camera
from detection.filters import box, quantile, ramp
from detection.geometry.view import View
from detection.physics.air import Air
from detection.preprocessing import (
    change,
    cold_limit,
    floor,
    horizon,
    memory,
    obstructions,
    reliability,
    thermal,
    veil,
    window,
)
from detection.preprocessing.envelope import (
    BANDS,
    CENTRES,
    USUAL_CURVE,
    band_floors,
    evaluate,
    fit_beneath,
)

FISHEYE = Camera(mount="zenith", lens="fisheye", centre_px=(10, 8), horizon_radius_px=9)


class Draw:
    """Random images of one shape."""

    def __init__(self, shape):
        self.shape, self.rng = shape, np.random.default_rng(0)

    def image(self, low, high):
        return self.rng.uniform(low, high, self.shape).astype("f4")

    def mask(self, share):
        return self.rng.random(self.shape) < share


@pytest.fixture(params=[(60, 80), (17, 21)], ids=str)
def draw(request):
    return Draw(request.param)


def test_the_horizon(draw):
    view, image_k, allowed = View(FISHEYE, 0, draw.shape), draw.image(230, 290), draw.mask(0.9)
    found, up = horizon.Horizon.of(image_k, allowed, view, Air()), view.up
    level = allowed & (abs(up) < horizon._LEVEL_UP)
    assert_allclose(found.log_airmass, -np.log(up.clip(horizon._LOWEST_UP, 1)), atol=1e-6)
    assert_array_equal(found.below, up <= horizon._LOWEST_UP)
    assert_array_equal(found.low, up <= horizon._LOW_UP)
    assert_array_equal(horizon.above_skyline(allowed, up), allowed & (up >= horizon._SKYLINE_UP))
    is_seen = level.sum() >= horizon._MIN_LEVEL_PIXELS
    assert found.temperature_k == (quantile(image_k[level], 0.5) if is_seen else None)


@pytest.mark.parametrize("brightest_k", [0.5, 100])
def test_the_open_sky(draw, brightest_k):
    allowed, below, low, disc = (draw.mask(share) for share in (0.9, 0.1, 0.2, 0.1))
    glow_k, sky = draw.image(0, brightest_k), allowed & ~below
    *found, count = thermal._open_sky(allowed, below, low, disc, glow_k)
    trusted = thermal._without(sky & ~disc, glow_k > thermal._MAX_GLOW_K)
    assert_array_equal(found, [sky, sky & ~disc, trusted])
    assert count == np.sum(sky & ~disc & ~low)


@pytest.mark.parametrize("haze_k", [270.0, math.inf])
def test_the_sky_that_is_judged(draw, haze_k):
    (sky, core, disc, low), clear_k = (draw.mask(0.5) for _ in range(4)), draw.image(230, 290)
    *found, is_hazy = thermal._judged(sky, core, disc, low, clear_k, haze_k)
    assert_array_equal(found, [sky & ~core & ~(low & (clear_k > haze_k)), low | disc])
    assert is_hazy == (haze_k < 290)


def test_the_cleaned_images(draw):
    images = sunless_k, clear_k, pattern_k, floor_k, glow_k, log_airmass = [
        draw.image(0, 3) for _ in range(6)
    ]
    low_k = horizon._LOW_ERROR_K * np.maximum(log_airmass + math.log(horizon._LOW_UP), 0)
    dirt_k = np.clip(floor_k - pattern_k, 0, window._MAX_MARGIN_K)
    margin_k = dirt_k + thermal._GLOW_ERROR * glow_k + low_k
    expected = [sunless_k - pattern_k, sunless_k - pattern_k - clear_k, margin_k]
    assert_allclose(thermal._less_window(*images), expected, atol=1e-6)


def test_the_coldest_pixels(draw):
    image_k, log_airmass = draw.image(230, 240).clip(233), draw.image(0, 3)
    pile, near = (np.sum(image_k < 233 + k) for k in (cold_limit._ROUNDING_K, cold_limit._NEXT_K))
    span = np.ptp(log_airmass[image_k < 233 + cold_limit._LEVEL_K])
    found = cold_limit._coldest(image_k, log_airmass)
    assert found == pytest.approx((233, pile, near - pile, span))


def test_the_history_follows_the_clear_sky(draw):
    last_k, recent_k, old_k, new_k = (draw.image(0, 3) for _ in range(4))
    history = change.History(last_k, recent_k)
    history.rebase(old_k, new_k)
    assert_allclose([history.last_k, history.recent_k], old_k - new_k + [last_k, recent_k], 0, 1e-6)


@pytest.mark.parametrize(("cloud_k", "is_still"), [(0.8, False), (0, True)])
def test_the_change_between_frames(draw, cloud_k, is_still):
    last_k, recent_k, sky, low = (
        *(draw.image(0, 0.3) for _ in "ab"),
        draw.mask(0.9),
        draw.mask(0.1),
    )
    residual_k = draw.image(1, 1.3) + cloud_k * draw.image(-3, 5) * (np.indices(draw.shape)[0] < 8)
    history = change.History(last_k, recent_k)
    found = history.compare(residual_k, sky, low, 15.0)

    patches_k = box(residual_k - last_k, 3)
    roughness_k = box(abs(residual_k - last_k - patches_k), change._AROUND_PX)[sky][::3]
    quiet_k = quantile(roughness_k, change._QUIETEST_SHARE)
    step_k = quantile(patches_k[sky][::3][roughness_k <= quiet_k], 0.5)
    departure_k, patch_k = residual_k - recent_k - step_k, abs(patches_k - step_k)
    detail_k = box(departure_k, 3) - box(departure_k, change._TEXTURE_PX)
    texture_k = np.where(patch_k > change.STIRRED_K, np.inf, box(abs(detail_k), change._AROUND_PX))
    kept = np.maximum(1 - 15 / change._RECENT_S - (box(patch_k, 5) / change.STIRRED_K) ** 2, 0)
    assert (found.step_k, found.noise_k) == pytest.approx((step_k, quiet_k / 2))
    assert_allclose(
        [found.own_k, found.patch_k], [residual_k - last_k - step_k, patch_k], atol=1e-6
    )
    assert_allclose(history.recent_k, residual_k - kept * departure_k, atol=1e-5)
    assert_array_equal(found.calm, texture_k < change._CALM_NOISES * found.noise_k)
    stirring = np.mean(texture_k[sky & ~low] >= change._STILL_NOISES * found.noise_k)
    assert found.is_still == (stirring < change._STRAY_SHARE) == is_still


@pytest.fixture
def seen(draw):
    """A window, a residual, the sky and a change."""
    learnt = window.Window(draw.image(-1, 2), draw.image(0, 10).round(), draw.image(0, 2))
    moved = change.Change(0.0, draw.image(0, 1), draw.image(0, 0.8), 0.15, draw.mask(0.5), True)
    return learnt, draw.image(-3, 3) + np.float32(12) * draw.mask(0.05), draw.mask(0.9), moved


def test_the_window_is_removed(seen, draw):
    (learnt, image_k, *_), clear_k = seen, draw.image(-3, 3)
    lowest_k = np.minimum(image_k, clear_k + 0.3 - window._HOLLOW_K)
    expected_k = np.maximum(image_k - learnt.pattern_k, lowest_k)
    assert_allclose(learnt.removed_from(image_k, clear_k, 0.3), expected_k, atol=1e-6)


def test_the_windows_floor_rises_slowly(seen):
    learnt, residual_k, *_ = seen
    floor_k = np.minimum(learnt.floor_k + 30 * window._FLOOR_RISE_K_S, box(residual_k, 3))
    learnt.update(residual_k, 30.0)
    assert_allclose(learnt.floor_k, floor_k, atol=1e-6)


def test_the_window_learns_from_a_clear_frame(seen):
    learnt, residual_k, sky, moved = seen
    clear = sky & (moved.patch_k < change.STIRRED_K) & (residual_k < window.MAX_PATTERN_K)
    error_k, most_k = residual_k - learnt.pattern_k, window._MEDIAN_STEP_K
    is_new = clear & moved.calm & (abs(error_k) > most_k)
    frames = np.minimum(learnt.clear_frames * ~is_new + clear, window._CLEAR_FRAMES)
    error_k = np.where(frames > window._SETTLED_FRAMES, error_k.clip(-most_k, most_k), error_k)
    pattern_k = learnt.pattern_k + clear * error_k / np.maximum(frames, 1)
    learnt.learn_pattern(residual_k, sky, moved)
    assert_allclose([learnt.pattern_k, learnt.clear_frames], [pattern_k, frames], atol=1e-5)


def test_the_window_learns_from_gaps(seen):
    learnt, residual_k, sky, moved = seen
    error_k, width = residual_k - learnt.pattern_k, window._FINE_PX
    patch_k = box(error_k, 3)
    gap = sky & (moved.patch_k < window._GAP_NOISES * moved.noise_k) & (patch_k < window._GAP_K)
    broad_k = box(error_k * gap, width) / np.maximum(box(gap.astype("f4"), width), 1e-3)
    gone_k = np.minimum(np.maximum(patch_k + window._HOLLOW_K, -learnt.pattern_k), 0)
    step_k = np.minimum(gap * (error_k - broad_k) + gone_k, window._MEDIAN_STEP_K)
    pattern_k = learnt.pattern_k + window._GAP_RATE * step_k
    learnt.learn_from_gaps(residual_k, sky, moved)
    assert_allclose(learnt.pattern_k, pattern_k, atol=1e-5)


@pytest.mark.parametrize("ground_k", [None, 285.0])
def test_the_proof_of_edges(draw, ground_k):
    o, up, open_sky = obstructions, draw.image(0.2, 1), draw.mask(0.9)
    image_k, excess_k = draw.image(260, 290), draw.image(0, 40)
    change_k = draw.image(-0.6, 0.6) - draw.image(0, 12) * draw.mask(0.03)
    known = o.Obstructions(draw.image(0, 0.3), draw.mask(0.2))

    warm = excess_k > window.MAX_PATTERN_K
    if ground_k:
        warm &= excess_k > o._MIN_FILL * (excess_k + ground_k - image_k)
    solid = known.solid & warm & (change_k > -o._EDGE_K - o._COOLING_K_S * 5)
    steady = warm & open_sky & (abs(change_k) < o._STEADY_K)
    rise_k, travel_px = excess_k - ndimage.minimum_filter(excess_k, 5), up**2 * o._SLOWEST * 5 * 160
    edge, travel_px = warm & open_sky & (rise_k > o._EDGE_K), np.minimum(travel_px, 1)
    most_k = o._NOISE_K + o._EDGE_SHIFT * travel_px * rise_k
    still = edge & steady & (ndimage.maximum_filter(abs(change_k), 3) < most_k)
    most_gain = max(o._PROOF_ALONE * (still.sum() / edge.sum()) ** 2, o._PROOF_AMONG_CLOUD)
    gain = np.minimum(travel_px, most_gain) * np.where(still, 1, -o._FORGETTING)
    proof = steady * np.clip(known.proof + gain, 0, 1)

    place = horizon.Horizon(up, -np.log(up), up < 0, up < 0, 160.0, ground_k)
    known.follow(image_k, excess_k, change_k, open_sky, place, 5.0)
    assert_array_equal(known.solid, solid)
    assert_allclose(known.proof, proof, atol=1e-6)


@pytest.mark.parametrize("calm_share", [0, 0.5, 0.8])
def test_the_floor(draw, calm_share):
    residual_k, sky, calm = draw.image(-1, 9), draw.mask(0.9), draw.mask(calm_share)
    log_airmass = draw.image(0, 0.1)
    sky_k = residual_k + evaluate(USUAL_CURVE, log_airmass)
    found = floor.Floor.of(USUAL_CURVE, sky_k, log_airmass, sky, calm)
    residual_k, calm = residual_k[sky], calm[sky]
    under = residual_k < quantile(residual_k, floor._FAULTY_SHARE) + floor.FLOOR_DEPTH_K
    above_k = residual_k[under].mean()
    depth_k = quantile(residual_k, floor._CLOUD_QUANTILE) - above_k
    flat = ramp(under.mean(), floor._FLAT_SHARES) * ramp(depth_k, floor._DEPTHS_K)
    calmness = ramp(calm[under].mean(), floor._CALM_FLOOR_SHARES)
    in_gaps = calmness * ramp(np.mean(calm & under), floor._CALM_GAP_SHARES)
    all_over = ramp(calm.mean(), floor._CALM_SKY_SHARES)
    slack_k = floor.SLACK_K + floor._SLACK_SHARE * depth_k
    expected = (above_k, slack_k, max(calmness, all_over), max(flat, in_gaps, all_over))
    assert found == pytest.approx(expected, abs=1e-5)


def test_the_shares_that_reliability_rests_on(draw):
    cleaned, margin_k = draw.image(1, 14), draw.image(0, 0.5)
    sky, calm = draw.mask(0.9), draw.mask(0.4)
    excess_k, moves = (cleaned - margin_k)[sky], ~calm[sky]
    cloud, thick = excess_k > reliability._CLOUD_K, excess_k > excess_k.min() + reliability._THICK_K
    expected = np.mean([thick & moves, cloud, cloud & moves, ~cloud & moves], axis=1)
    assert reliability._shares(cleaned, margin_k, sky, calm) == pytest.approx(expected)


def test_the_suns_air_mass_is_known_only_in_high_sky(draw):
    image, disc = draw.image(0, 3), draw.mask(0.1)
    assert veil._mean_in_high_sky(image, disc, disc, ~disc) == pytest.approx(image[disc].mean())
    assert np.isnan(veil._mean_in_high_sky(image, disc, disc & (image > 1), ~disc))
    assert np.isnan(veil._mean_in_high_sky(image, disc, disc, image > 2))


def test_floors_are_moved_along_the_curve(draw):
    sky_k, log_airmass, sky = draw.image(0, 60), draw.image(0.1, 2), draw.mask(0.5)
    floors_k, top = memory.find_floors(USUAL_CURVE, sky_k, log_airmass, sky)
    above_k = band_floors(sky_k - evaluate(USUAL_CURVE, log_airmass), log_airmass, sky)
    assert_allclose(floors_k, above_k + evaluate(USUAL_CURVE, CENTRES), atol=1e-4)
    assert top == log_airmass[sky].min()


@pytest.mark.parametrize("trust", [0.0, 0.7])
@pytest.mark.parametrize("above_k", [-1.0, 1.0, 9.0])
def test_the_memory_follows_a_floor(trust, above_k):
    draw, offset_k, slack_k = Draw(BANDS), 0.4, 2.0
    envelope_k, floors_k = (
        np.where(draw.mask(0.8), 230 + 20 * CENTRES + draw.image(-4, 4), np.inf) for _ in range(2)
    )
    seen, known = np.isfinite(floors_k), (envelope_k, floors_k, USUAL_CURVE, offset_k)
    most_k = floors_k - offset_k + floor.SLACK_K * np.isfinite(envelope_k)
    expected_k = np.minimum(envelope_k + 0.1, most_k)
    curve = memory.lower(*known, 0.1)
    assert_allclose(envelope_k, expected_k)
    assert_allclose(curve, fit_beneath(CENTRES[seen], expected_k[seen] + offset_k), 1e-6)
    least_k = np.min(floors_k - evaluate(curve, CENTRES))
    assert memory.least_above(floors_k, curve) == pytest.approx(least_k)

    credible_k = 0.3 + floor.SLACK_K * (above_k < floor.SLACK_K)
    risen_k = min(above_k, trust * credible_k) * (memory._SETTLING if above_k < 0 else 1)
    expected_k, left_k = expected_k[seen] + risen_k, above_k - risen_k
    if left_k <= slack_k:
        gap_k = floors_k[seen] - offset_k - left_k - expected_k
        is_near = gap_k < max(floor.FLOOR_DEPTH_K, trust * memory._CALM_DEPTH_K)
        step_k = memory._SETTLING * (is_near * gap_k + np.minimum(gap_k, 0))
        expected_k += np.where(step_k > 0, max(trust, memory._MIN_TRUST), 1) * step_k
        expected_k, offset_k = expected_k + trust * offset_k, (1 - trust) * offset_k
    expected = fit_beneath(CENTRES[seen], expected_k + offset_k)
    curve, *rest = memory.follow(*known, above_k, slack_k, trust, 0.3)
    assert rest == [pytest.approx(offset_k), left_k <= slack_k]
    assert_allclose(curve, expected + np.array([min(left_k, slack_k), 0, 0, 0]), 1e-6)
    assert_allclose(envelope_k[seen], expected_k)
    unseen_k = evaluate(expected, CENTRES) - offset_k + memory.UNSEEN_K
    assert_allclose(envelope_k[~seen], unseen_k[~seen])
