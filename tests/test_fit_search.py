from dataclasses import replace

import numpy as np
import pytest

from detection.motion.parameters import MATCH_PARAMETERS
from scripts import fit_search

SHIPPED = MATCH_PARAMETERS["thermal"]


def test_constants_that_find_no_wind_have_the_greater_loss(monkeypatch):
    monkeypatch.setitem(MATCH_PARAMETERS, "thermal", SHIPPED)  # The script changes it.
    outcomes = fit_search._follow("thermal", 20_011, [SHIPPED, replace(SHIPPED, candidate=9.0)])
    shipped, blind = fit_search._losses(outcomes)
    assert blind == pytest.approx(outcomes[1].missed)
    assert shipped < blind / 2


def test_scaling_keeps_whole_numbers_and_leaves_shares_under_one():
    scaled = fit_search._scaled(SHIPPED, np.full(len(fit_search._FITTED), np.log(10)))
    assert scaled.margin == pytest.approx(10 * SHIPPED.margin)
    assert scaled.trail_rate == scaled.thin_share == 0.95
    assert (scaled.patch_px, scaled.slowest) == (SHIPPED.patch_px, SHIPPED.slowest)
