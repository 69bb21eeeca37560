"""Each compiled stage of the tracker, against its statement in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, special

from detection.methods.tracker import (
    comparison,
    count,
    features,
    height,
    opacity,
    ownership,
    sight,
    weighing,
)
from detection.methods.tracker import sky as measures
from detection.methods.tracker.track import Track
from detection.motion.picture import plane_gradient
from detection.motion.residual import even_contrast
from detection.physics import air
from detection.pipeline import maps

SHAPE = (19, 23)


def box(image, width):
    return ndimage.uniform_filter(image, width, mode="mirror")


def inside(image):
    return np.pad(image[1:-1, 1:-1], 1)


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def normal(rng, number):
    return rng.normal(size=(number, *SHAPE)).astype("f4")


def uniform(rng, number):
    return rng.uniform(0.01, 1, (number, *SHAPE)).astype("f4")


def test_a_picture_is_centred_and_valid_inside_the_sky(rng):
    (image,), (sky,) = 270 + normal(rng, 1), uniform(rng, 1) > 0.1
    blurred = ndimage.gaussian_filter(image, 0.7, mode="mirror")
    assert_allclose(sight._centred(image, 0.7), blurred - blurred.mean(), atol=1e-3)
    assert_array_equal(sight._eroded(sky), ndimage.binary_erosion(sky, np.ones((3, 3))))


def test_thin_and_high_cloud_is_seen_through(rng):
    (cleaned, up), (sky,) = normal(rng, 2), uniform(rng, 1) > 0.3
    weights = 0.3 + 1 / (1 + (cleaned.clip(0) / 0.8) ** 4)
    expected = weights / weights[sky].mean() * np.clip(up / 0.4, 0, 1) ** 2
    assert_allclose(sight._see_through(cleaned, sky, up, 0.8, 0.3, 0.4), expected, rtol=1e-5)


def test_the_pattern_is_learnt_from_small_residuals(rng):
    pattern, left = normal(rng, 2)
    expected = 0.99 * pattern + (0.2 / (1 + box(left**2, 3) / 0.1) + 0.05) * left
    assert_allclose(sight.learnt_pattern(pattern, left, 0.2, 0.1, 0.05), expected, atol=1e-6)


def test_a_contest_keeps_the_least_variance_and_gives_a_bounded_advantage(rng):
    (rival, values, variance), (rival_valid, valid, sky) = uniform(rng, 3), uniform(rng, 3).round()
    residual, both = np.array([values, valid, variance]), valid * rival_valid
    found = comparison._contest(rival, rival_valid, residual)
    assert_array_equal(found, (np.minimum(rival, variance), both))

    advantage = np.clip(np.log(rival / variance) - 0.7, 0, 2) * both
    slope, (error,) = normal(rng, 2), normal(rng, 1)
    found = weighing.gain_of(residual, slope, error, (rival, rival_valid, sky), 0.7, 2.0)
    assert_allclose(found[:2], (advantage, both), atol=1e-4)
    assert_allclose(found[2], normal_equations(slope, error, advantage / variance), 1e-3)
    assert found[3] == pytest.approx(advantage.sum() / (sky.sum() + 1), rel=1e-5)


def test_coherence_is_the_local_product_with_the_moved_trail(rng):
    (leftover, weights, trail), (valid, sky) = normal(rng, 3), uniform(rng, 2).round()
    jacobian, valid = normal(rng, 4).reshape(2, 2, *SHAPE), inside(valid)
    # A camera whose pixels are the plane's points, and cloud that came from a pixel to the right.
    optics = np.float32([*np.eye(3).ravel(), 1, 1, 0, 0, 0, 0, 1])
    way = np.indices(SHAPE, "f4")[::-1].copy(), jacobian, optics, np.array([-1 / 20, 0]), 20.0
    moved, still = (
        even_contrast(one, 5, 0.1) for one in (np.pad(trail[:, 1:], [(0, 0), (0, 1)]), trail)
    )
    coherence, pixels = box(leftover * weights * moved, 7), sky.sum() + 1
    equations, images = np.ones(5), (trail, leftover, weights, valid, sky)
    found, *means = weighing.coherence_of(equations, images, way, 1.5, 5, 0.1)
    assert_allclose(found, coherence, atol=1e-5)
    assert_allclose(
        means, [coherence.sum() / pixels, np.vdot(leftover * weights, still) / pixels], atol=1e-5
    )
    slope = plane_gradient(leftover + moved, jacobian, valid, 15.0)
    assert_allclose(equations, 1 + normal_equations(slope, leftover - moved, coherence), 1e-3)


def normal_equations(slope, error, weights):
    terms = np.vstack([slope.reshape(2, -1), error.ravel()]).astype(float)
    (ee, en, er), (_, nn, nr) = (terms[:2] * weights.clip(0).ravel()) @ terms.T
    return np.array([ee, en, nn, er, nr])


def test_the_wind_step_is_weighted_least_squares_under_a_prior(rng):
    equations = normal_equations(100 * normal(rng, 2), *normal(rng, 2))
    wind, before = rng.normal(size=2), np.array([[3e5, 1e5], [1e5, 2e5]])
    information = 0.4 * before + equations[[[0, 1], [1, 2]]]
    step = np.linalg.solve(information + 1e6 * np.eye(2), equations[3:])
    found = weighing.stepped(wind, before, 0.4, equations, 1e6)
    for one, true in zip(found, (wind - step, information, np.hypot(*step)), strict=True):
        assert_allclose(one, true)


def test_emissivity_is_the_share_of_the_contrast_in_radiance(rng):
    clear_k, cloud_k = 220 + 90 * uniform(rng, 2)
    radiance = np.vectorize(air.radiance)
    contrast = np.maximum(radiance(295.0) - radiance(clear_k), 0.1 * radiance(295.0))
    expected = np.clip((radiance(cloud_k) - radiance(clear_k)) / contrast, 0, 1.5)
    assert_allclose(opacity._emissivity(cloud_k, cloud_k - clear_k, 295.0), expected, atol=1e-4)


@pytest.mark.parametrize("seen", [0, 1])
def test_thickness_is_a_share_of_the_thickest(rng, seen):
    (emissivity, up), valid = uniform(rng, 2), seen * uniform(rng, 1)[0].round()
    sample = emissivity[::2, ::2][valid[::2, ::2] > 0]
    top = np.quantile(sample, 0.95, method="nearest") if seen else measures._MIN_TOP
    thickness, pixels = np.minimum(emissivity / top, 1.2), valid.sum() + 1
    thin, raised = valid * (1 - 2 * thickness).clip(0), up - np.vdot(up, valid) / pixels
    found = measures._maps(emissivity, valid, up)
    assert_allclose(found[:3], (thickness, thin, raised), atol=1e-5)
    assert found[3:] == pytest.approx((top, pixels, thin.sum()), rel=1e-5)


def test_the_sky_is_measured_by_thickness_and_slope(rng):
    valid, cloudy, thickness, cleaned = uniform(rng, 4)
    valid, cloud, cleaned = inside(valid.round()), cloudy > 0.3, 6 * cleaned**8
    texture, left = uniform(rng, 3), uniform(rng, 3)
    used = np.zeros(SHAPE, bool)
    used[::2, ::2] = valid[::2, ::2]
    level = (cloud * (1 + np.digitize(thickness, measures._LEVELS)))[used]
    slope = np.digitize(ndimage.morphological_gradient(cleaned, 3) / 2, measures._SLOPES_K)[used]
    whole, rest = np.log([texture[2][used], np.minimum(texture[2], left[2])[used]])
    pixels = np.bincount(level, minlength=5) + 5
    expected = [
        *2 * np.sqrt(np.bincount(3 * level + slope, minlength=15) / used.sum()),
        *np.bincount(level, whole - rest, 5) / pixels,
        *np.bincount(level, rest / 2, 5) / pixels,
    ]
    found = measures._by_cell(valid, cloud, thickness, cleaned, texture, left)
    assert_allclose(found[:-2], expected, atol=1e-6)


def test_a_track_is_measured_by_sums(rng):
    advantage, thickness, raised, thin = uniform(rng, 4)
    coherence, strongest, nearest = normal(rng, 3)
    weight = advantage + coherence.clip(0) ** 2
    terms = [
        *(weight * one for one in (1, thickness, thickness**2, raised, strongest > 0)),
        np.minimum(coherence, nearest).clip(0),
        box(coherence, 5) > measures._STRONG_COHERENCE,
        advantage > 0.5,
        coherence * thin,
        advantage * thin,
    ]
    images = (advantage, coherence, strongest, nearest), (thickness, raised, thin)
    others = tuple(rng.random(5))
    expected = [*np.sum(terms, (1, 2)) / np.where(np.arange(10) == 8, 80, 400), *others]
    assert_allclose(measures._track_means(*images, (400.0, 30.0), others), expected, atol=1e-4)


def features_of(track, tracks, step_px):
    def thickness(one):
        mean, square = one.means[1:3] / one.means[0]
        return mean + 1.3 * np.sqrt(max(square - mean**2, 0))

    def beside(other):
        if other is None:
            return np.zeros(7)
        apart, information = track.wind - other.wind, track.information + other.information
        across = apart @ information @ apart / (apart @ apart * information.trace())
        return [
            np.log(across + 0.02) + 1,
            np.log(track.apart(other) + 0.05),
            np.log(np.hypot(*apart) * step_px + 0.1),
            np.log(track.speed / other.speed),
            track.wind @ other.wind / (track.speed * other.speed),
            np.arcsinh(other.score / 0.005) / 2,
            3 * (thickness(track) - thickness(other)),
        ]

    weight, first, _, raised, shared, *evidence, occlusion, correction = track.means
    rank, rivals = tracks.index(track), [one for one in tracks if one is not track]
    return [
        *np.arcsinh(np.divide([*evidence, track.score], 0.005)) / 2,
        *1.5 * np.arcsinh(np.divide([track.gain, track.coherence, track.quick_score], 0.005)),
        *(2 * first / weight, 2 * thickness(track), 8 * raised / weight, 2 * shared / weight),
        10 * occlusion,
        6 * np.log((track.quick_score + 0.005) / (track.score + 0.005)),
        *np.log(
            [correction + 0.01, min(track.age, 20) / 4, track.speed * step_px, track.speed / 0.003]
        ),
        *(rank == 0, rank == 1),
        *beside(next(iter(rivals), None)),
        *beside(min(tracks[:rank] or rivals, key=track.apart, default=None)),
    ]


@pytest.mark.parametrize("number", range(5))
def test_the_networks_are_told_of_the_tracks_in_the_order_that_was_fitted(rng, number):
    tracks = [
        Track(
            n,
            rng.normal(0, 0.003, 2),
            [],
            np.cov(rng.normal(0, 1e3, (2, 5))),
            9 * n + 1,
            *rng.random(5),
            rng.random(15),
        )
        for n in range(number)
    ]
    rows, sky = features.of_tracks(tracks, 900.0), rng.random(32)
    expected = np.reshape([features_of(track, tracks, 900.0) for track in tracks], (number, 38))
    assert_allclose(rows, expected, atol=1e-6)
    assert_array_equal(count.track_inputs(sky, rows), np.hstack([rows, np.tile(sky, (number, 1))]))

    verdicts = rng.normal(0, 7, (number, 2))
    ranked = np.sort(np.append(verdicts[:, 0], [-8] * (4 - number)).clip(-8, 8))[::-1]
    expected = [*ranked / 2, *4 * special.expit(ranked) - 2, *sky]
    assert_allclose(count.count_inputs(sky, verdicts), [expected])


def test_the_networks_are_told_how_far_the_sky_is_from_its_mean(rng):
    (latest, means), others = rng.random((2, 27)), tuple(rng.random(4))
    expected = [*others, np.abs(latest - means)[:15].sum(), *means]
    assert_allclose(features._of_sky(others, latest, means), expected)


def test_the_cues_of_ownership_are_scaled_and_limited(rng):
    thickness, cleaned, coherence, above = images = tuple(3 * normal(rng, 4))
    texture, own, (rival,) = uniform(rng, 3), uniform(rng, 3), uniform(rng, 1)
    expected = [
        4 * thickness - 1,
        np.arcsinh(cleaned / 2) - 1.5,
        np.arcsinh(texture[0]),
        *(np.log(texture[2] / np.minimum(one, texture[2])) / 2 for one in (own[2], rival)),
        3 * coherence,
        3 * above,
        own[1],
        *(np.full(SHAPE, one) for one in (-9, 0, 1, 2)),
    ]
    found = ownership._cues(images, (texture, own), rival, 0.5, (-9.0, 0.0, 1.0, 2.0))
    assert_allclose(found, np.clip(expected, -4, 4), atol=1e-5)


def test_a_layer_takes_its_part_of_what_is_left(rng):
    (left,), (log_odds,) = uniform(rng, 1), 5 * normal(rng, 1)
    expected = left * special.expit([log_odds, -log_odds])
    assert_allclose((ownership._taken(left, log_odds), left), expected, atol=1e-6)


def test_a_layer_is_summed_up_by_weighted_quantiles(rng):
    emissivity, share, up, temperature_k, excess_k = images = uniform(rng, 5)
    emissivity[:] = emissivity.round(2)
    cloud, trackable = uniform(rng, 2) > 0.1
    used = cloud & trackable & (share > 0.5)
    own, weights = emissivity[used], (share**4 * up**2)[used]
    quantiles = np.quantile(own, height._PARTS, weights=weights, method="inverted_cdf")
    thickest = used & (emissivity >= quantiles[2])
    opaque = np.average(own > 0.93 * quantiles[3] + height._BIN / 2, weights=weights)
    means = (temperature_k - excess_k)[thickest].mean(), up[thickest].mean()
    expected = [weights.sum(), *quantiles, opaque, *means, used.sum() / trackable.sum()]
    assert_allclose(height._summary(cloud, trackable, *images), expected, rtol=1e-4)
    assert not height._summary(cloud, ~cloud, *images).any()


@pytest.mark.parametrize("layers", [0, 1, 3])
def test_the_mask_names_the_largest_share(rng, layers):
    shares, (cloud, sky) = uniform(rng, layers), uniform(rng, 2) > 0.3
    expected = np.where(sky, cloud * np.argmax([np.zeros(SHAPE), *shares], 0), 255)
    mask, covers = maps._mask(shares, cloud, sky)
    assert_array_equal(mask, expected)
    assert_allclose(covers, np.bincount(expected[sky])[1:] / sky.sum())


def test_maps_are_unknown_off_the_sky(rng):
    shares, images, (cloud, sky) = uniform(rng, 2), uniform(rng, 3), uniform(rng, 2) > 0.3
    expected = np.where([sky, sky, cloud], images, np.nan)
    of_layers = shares * expected[1]
    assert_array_equal(maps._where_known(shares, *images, cloud, sky), expected)
    assert_array_equal(shares, of_layers)
