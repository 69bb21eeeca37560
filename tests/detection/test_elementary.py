import numpy as np
import pytest
from scipy import special

from detection import elementary

SIGNED = np.linspace(-80, 80, 2001, dtype=np.float32)


@pytest.mark.parametrize(
    ("name", "truth", "values", "least"),
    [
        ("log", np.log, np.exp(SIGNED), 1e-7),
        ("log", np.log, 1 + SIGNED / 100, 1e-7),
        ("exp", np.exp, SIGNED, 0),
        ("logistic", special.expit, SIGNED, 0),
        ("arcsinh", np.arcsinh, SIGNED**3 / 100, 2e-7),
    ],
)
def test_each_is_as_good_as_single_precision(name, truth, values, least):
    found = [getattr(elementary, name)(value) for value in values]
    assert found == pytest.approx(truth(values.astype(float)), rel=5e-7, abs=least)


def test_the_exponential_neither_overflows_nor_vanishes():
    assert (
        0 < elementary.exp(np.float32(-1e9)) < 1e-37 < 1e37 < elementary.exp(np.float32(1e9)) < 1e38
    )
