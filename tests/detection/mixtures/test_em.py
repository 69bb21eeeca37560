import math

import numpy as np
import pytest
from scipy import special, stats

from detection.mixtures import (
    Beta,
    BivariateGamma,
    Criterion,
    Family,
    Gamma,
    Gaussian,
    Goodness,
    Samples,
    VonMises,
    fit_mixture,
)


def unbinned(family, values, weights=None):
    """A row for each value, so that a fit can be compared with an exact one."""
    ones = np.ones(len(values))
    statistics = np.column_stack([ones, *family.statistics(values)])
    weights = ones if weights is None else np.asarray(weights, float)
    return Samples(family, statistics, weights, np.arange(len(values)))


def gamma_pairs(random, parameters, size):
    x = random.gamma(parameters[0], 1 / parameters[1], size)
    return np.column_stack([x, random.gamma(parameters[2], 1 / x)])


DRAW = {
    Beta(): lambda random, p, size: random.beta(*p, size),
    Gamma(): lambda random, p, size: random.gamma(*p, size),
    VonMises(): lambda random, p, size: random.vonmises(*p, size),
    BivariateGamma(): gamma_pairs,
    Gaussian(): lambda random, p, size: random.normal(p[0], math.sqrt(p[1]), size),
    Gaussian(2): lambda random, p, size: random.multivariate_normal(p[:2], [p[2:4], p[4:]], size),
}
TRUTH = {
    Beta(): [(3, 12), (14, 4)],
    Gamma(): [(4, 0.5), (30, 0.4)],
    VonMises(): [(3, 8), (1, 15)],
    BivariateGamma(): [(6, 3, 2), (20, 2, 15)],
    Gaussian(): [(250, 9), (265, 4)],
    Gaussian(2): [(1, 2, 1, 0.6, 0.6, 1), (6, -2, 2, -0.7, -0.7, 1)],
}


def draw(family, size, seed=0):
    random = np.random.default_rng(seed)
    sizes = 3 * size // 10, 7 * size // 10
    parts = [DRAW[family](random, *each) for each in zip(TRUTH[family], sizes, strict=True)]
    return np.concatenate(parts).reshape(size, -1)


@pytest.mark.parametrize("reduce", [unbinned, Samples.binned])
@pytest.mark.parametrize("family", TRUTH, ids=repr)
def test_recovers_known_parameters(family, reduce):
    mixture = fit_mixture(reduce(family, draw(family, 10_000)), 2)
    order = mixture.weights.argsort()
    np.testing.assert_allclose(mixture.weights[order], [0.3, 0.7], atol=0.01)
    np.testing.assert_allclose(mixture.parameters[order], TRUTH[family], rtol=0.1)
    assert mixture.responsibilities[order[0], :3000].mean() > 0.95


@pytest.mark.parametrize("alpha", [1, 100])
@pytest.mark.parametrize("reduce", [unbinned, Samples.binned])
@pytest.mark.parametrize("family", TRUTH, ids=repr)
def test_objective_never_falls(family, reduce, alpha):
    for seed in range(3):
        samples = reduce(family, draw(family, 300, seed))
        objectives = fit_mixture(samples, 3, alpha, seed=seed, tolerance=1e-7).objectives
        assert objectives[-1] > objectives[0]
        assert np.diff(objectives).min() > -1e-7


@pytest.mark.parametrize("values", [[0.5], [0.5] * 50, [0.1, 0.5, 0.9], [1e-9] * 9 + [1 - 1e-9]])
@pytest.mark.parametrize("family", TRUTH, ids=repr)
def test_degenerate_samples_give_finite_fits(family, values):
    samples = Samples.binned(family, np.outer(values, np.ones(draw(family, 10).shape[1])))
    for components in (1, 2, 4):
        mixture = fit_mixture(samples, components)
        assert np.isfinite(mixture.parameters).all()
        assert np.isfinite([mixture.goodness.score(each) for each in Criterion]).all()
        np.testing.assert_allclose(mixture.responsibilities.sum(axis=0), 1)


@pytest.mark.parametrize("values", [[], [0.5, 1.5], [0.5, math.nan]])
def test_samples_outside_the_support_are_refused(values):
    with pytest.raises(ValueError, match="beta mixture needs samples"):
        Samples.binned(Beta(), np.reshape(values, (-1, 1)))


def test_a_prior_below_one_is_refused():
    with pytest.raises(ValueError, match="alpha"):
        fit_mixture(unbinned(Beta(), draw(Beta(), 10)), 2, 0.5)


def test_a_weight_counts_as_repeated_samples():
    values, repeats = draw(Gamma(), 200), np.random.default_rng(0).integers(1, 5, 200)
    weighted = fit_mixture(unbinned(Gamma(), values, repeats), 2, 10, tolerance=1e-12)
    repeated = fit_mixture(unbinned(Gamma(), values.repeat(repeats, 0)), 2, 10, tolerance=1e-12)
    assert weighted.goodness.q == pytest.approx(repeated.goodness.q)


@pytest.mark.parametrize("family", TRUTH, ids=repr)
def test_binning_is_exact_for_one_component_and_close_for_two(family):
    values = draw(family, 4800)
    for components, nats_per_sample in ((1, 1e-9), (2, 0.01)):
        exact, binned = (
            fit_mixture(reduce(family, values), components).goodness.q / 4800
            for reduce in (unbinned, Samples.binned)
        )
        assert binned == pytest.approx(exact, abs=nats_per_sample)


def test_a_wild_value_shares_the_last_bin_and_rows_keep_their_means():
    values = np.append(np.random.default_rng(0).normal(size=999), 30)
    low, high = values.min(), values.mean() + 3 * values.std()
    low = max(low, values.mean() - 3 * values.std())
    cells = np.digitize(values, np.linspace(low, high, 65)[1:-1])
    _, rows, counts = np.unique(cells, return_inverse=True, return_counts=True)
    samples = Samples.binned(Gaussian(), values[:, None])
    np.testing.assert_array_equal(samples.rows, rows)
    np.testing.assert_array_equal(samples.weights, counts)
    means = [np.bincount(rows, values**power) / counts for power in range(3)]
    np.testing.assert_allclose(samples.statistics.T, means)


def test_weights_and_goodness_follow_their_definitions():
    values = np.random.default_rng(0).beta(3, 4, (300, 1))
    mixture = fit_mixture(unbinned(Beta(), values), 2, 10, tolerance=1e-9, max_iterations=999)
    joint = stats.beta.logpdf(values, *mixture.parameters.T) + np.log(mixture.weights)
    gamma = special.softmax(joint, axis=1)
    prior = stats.dirichlet.logpdf(mixture.weights, [10, 10])
    np.testing.assert_allclose(mixture.weights, (9 + gamma.sum(axis=0)) / 318, atol=1e-4)
    assert mixture.goodness.q == pytest.approx((gamma * joint).sum() + prior)
    assert mixture.goodness.entropy == pytest.approx(special.entr(gamma).sum())
    assert mixture.goodness.hard_log_likelihood == pytest.approx(joint.max(axis=1).sum())
    assert (mixture.goodness.free_parameters, mixture.goodness.samples) == (5, 300)


def test_criteria_on_a_worked_example():
    goodness = Goodness(-120, -100, entropy=7, free_parameters=5, samples=math.exp(4))
    assert {each.value: -2 * goodness.score(each) for each in Criterion} == pytest.approx(
        {"q": 240, "sequential": 240, "bic": 220, "aic": 210, "clc": 214, "icl": 234}
    )


def test_restarts_are_seeded_and_escape_a_poor_start():
    # Two groups that differ in the second variable only: the first start cuts across both.
    x, y = np.meshgrid([-3.0, -2, 2, 3], [-9.1, -8.9, 8.9, 9.1])
    samples = unbinned(Gaussian(2), np.column_stack([x.ravel(), y.ravel()]))
    single, many, again = (fit_mixture(samples, 2, restarts=n) for n in (1, 10, 10))
    assert many.objectives[-1] > single.objectives[-1] + 10
    np.testing.assert_array_equal(many.parameters, again.parameters)


def test_a_fit_that_runs_out_of_iterations_says_so():
    samples = Samples.binned(Gaussian(), np.random.default_rng(0).gamma(2, 1, (2000, 1)))
    assert fit_mixture(samples, 2).converged
    assert not fit_mixture(samples, 2, max_iterations=2).converged


def test_a_new_family_needs_only_its_density_and_m_step():
    class Exponential(Family):
        name, free_parameters = "exponential", 1

        def statistics(self, values):
            return [values[:, 0]]

        def maximise(self, means):
            return means[:, 1:]

        def coefficients(self, scales):
            return np.column_stack([-np.log(scales), -1 / scales])

    values = np.random.default_rng(0).exponential(np.repeat([1, 20], 5000))[:, None]
    mixture = fit_mixture(unbinned(Exponential(), values), 2, tolerance=1e-7)
    np.testing.assert_allclose(np.sort(mixture.parameters[:, 0]), [1, 20], rtol=0.05)
