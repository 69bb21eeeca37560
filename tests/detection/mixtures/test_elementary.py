import numpy as np

from detection.mixtures.elementary import exp, log


def test_both_agree_with_numpy():
    powers = np.append(np.linspace(-700, 700, 999), np.linspace(-2, 2, 999))
    np.testing.assert_allclose([exp(power) for power in powers], np.exp(powers), rtol=1e-13)
    np.testing.assert_allclose([log(value) for value in np.exp(powers)], powers, 1e-15, 1e-15)
    assert (exp(0.0), log(1.0)) == (1, 0)
