"""The constants by which pictures are compared and motions are followed, for each band.

A thermal camera sees a narrow patch of sky every few seconds, and its finest detail tells close
winds apart best. An all-sky camera's frames are up to a minute apart: fine detail has changed
shape by then, and only coarser detail can be matched.

The values are in `parameters.json`. `scripts/fit_search.py` fits them to simulated stations.
"""

import json
from dataclasses import dataclass
from pathlib import Path

VALUES = Path(__file__).with_name("parameters.json")


@dataclass(frozen=True)
class MatchParameters:
    """Sizes are in working pixels, and variances in the units of `Scene.texture` squared.

    A rate is the share of the way that a running mean moves in one frame.
    """

    # Comparing two pictures
    smoothing_px: float  # finer detail is aliased
    detail_px: int  # and broader detail is lighting
    patch_px: int  # the square over which a residual's variance is taken
    contrast_px: int  # and that over which its contrast is evened out
    faint_variance: float  # fainter texture is no layer's, and isn't amplified
    aliasing_share: float  # of a patch's variance is finer than the pixels, and moves falsely
    spread: float  # thickness and turbulence make a layer's patches stray by this part of its speed
    spread_px: int  # the size of those patches
    pattern_rate: float  # at which the fixed pattern is learnt where cloud is smooth
    pattern_variance: float  # larger residuals are cloud, not pattern

    # Weighing a track
    margin: float  # in log variance: a wind that only so far beats its rivals may be lucky
    max_advantage: float  # so that a few sharp patches don't outweigh the area
    trail_rate: float  # cirrus lasts as long as a trail, and chance doesn't
    trail_lag: float  # a trail's mean age, as a multiple of its newest frame's
    score_rate: float  # of the score that ranks the tracks
    wind_kept_share: float  # of a settled wind's certainty, from one frame to the next
    wind_prior: float  # as an inverse variance: it holds a wind still where there is no texture
    thin_share: float  # a layer behind is looked for mostly in this coldest part of the sky
    thin_k: float  # and wherever cloud is thinner than this
    opaque_weight: float  # the rest still counts, since a layer may also arrive in front
    foreshortened_up: float  # lower down, cloud is finer than the pixels and shows false motions

    # Starting and ending tracks
    slowest: float  # on the plane, per second: slower motion is like what is fixed in the image
    search_every: int  # frames from one search to the next
    search_lags: list[int]  # how many frames back it looks
    search_cells: float  # on the plane, for each pixel along an axis
    search_rate: float  # of the mean of the searches' correlations
    candidate: float  # the correlation at which a peak is worth a trial
    refines_trials: bool  # whether a new wind is corrected once before its evidence counts
    aligned_share: float  # of the main wind: the usual speed of a higher layer on the same heading
    newcomer_share: float  # of its first evidence counts, as a peak is picked for being highest
    established: float  # a track with this score takes part in explaining the frame
    dropped: float  # and one below this is given up


MATCH_PARAMETERS = {
    band: MatchParameters(**values)
    for band, values in json.loads(VALUES.read_text(encoding="utf-8")).items()
}
