from dataclasses import replace

import numpy as np
import pytest

from detection.motion.parameters import match_parameters
from scripts import fit_search


def test_constants_that_find_no_wind_have_the_greater_loss(monkeypatch):
    shipped = match_parameters()["thermal"]
    monkeypatch.setitem(match_parameters(), "thermal", shipped)  # The script changes it.
    candidates = [shipped, replace(shipped, min_correlation=9.0)]
    outcomes = fit_search.track_sequence("thermal", (20_011, candidates))
    loss, blind_loss = fit_search.losses(outcomes)
    assert blind_loss == pytest.approx(outcomes[1].missed)
    assert loss < blind_loss / 2


def test_scaling_keeps_whole_numbers_and_leaves_shares_under_one():
    shipped = match_parameters()["thermal"]
    scaled = fit_search.scaled(shipped, np.full(len(fit_search.FITTED), np.log(10)))
    assert scaled.gain_margin == pytest.approx(10 * shipped.gain_margin)
    assert scaled.template_rate == scaled.thin_share == 0.95
    assert (scaled.patch_px, scaled.min_speed) == (shipped.patch_px, shipped.min_speed)
