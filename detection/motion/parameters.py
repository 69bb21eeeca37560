"""The constants by which images are compared and motions are followed, for each band.

A thermal camera sees a narrow patch of sky every few seconds, and its finest detail tells close
winds apart best. An all-sky camera's frames are up to a minute apart: fine detail has changed
shape by then, and only coarser detail can be matched.

The values are in `parameters.json`. `scripts/fit_search.py` fits them to simulated stations.
"""

from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path

from detection.network import FittedValues


@dataclass(frozen=True)
class MatchParameters:
    """Sizes are in working pixels, and variances in the units of `Scene.texture` squared.

    A rate is the share of the way that a moving average goes in one frame.
    """

    # Comparing two images
    smoothing_px: float  # finer detail is aliased
    detail_px: int  # and broader detail is lighting
    patch_px: int  # the square over which a residual's variance is taken
    contrast_px: int  # and that over which its contrast is normalised
    faint_variance: float  # fainter texture is no layer's, and isn't amplified
    aliasing_share: float  # of a patch's variance is finer than the pixels, and moves falsely
    local_flow_share: float  # of a layer's speed: thickness and turbulence make its patches stray
    local_flow_px: int  # the size of those patches
    pattern_rate: float  # at which the fixed pattern is learnt where cloud is smooth
    pattern_variance: float  # larger residuals are cloud, not pattern

    # A track's evidence
    gain_margin: float  # in log variance: a wind that beats its rivals by less may be lucky
    max_gain: float  # so that a few sharp patches don't outweigh the area
    template_rate: float  # cirrus lasts as long as a template does, and chance doesn't
    template_lag: float  # a template's mean age, as a multiple of its newest frame's
    score_rate: float  # of the score that ranks the tracks
    information_share: float  # of a settled wind's information is kept from frame to frame
    wind_prior: float  # as an inverse variance: it holds a wind still where there is no texture
    thin_share: float  # a layer behind is looked for mostly in this coldest part of the sky
    thin_k: float  # and wherever cloud is thinner than this
    opaque_weight: float  # the rest still counts, since a layer may also arrive in front
    foreshortened_up: float  # lower down, cloud is finer than the pixels and shows false motions

    # Starting and ending tracks
    min_speed: float  # on the plane, per second: slower motion is like what is fixed in the image
    search_every: int  # frames from one search to the next
    search_lags: list[int]  # how many frames back it looks
    search_cells: float  # on the plane, for each pixel along an axis
    search_rate: float  # of the mean of the searches' correlations
    min_correlation: float  # at which a peak becomes a candidate
    refines_candidates: bool  # whether a new wind is corrected once before its evidence counts
    aligned_share: float  # of the main wind: the usual speed of a higher layer on the same heading
    candidate_share: float  # of its first evidence counts, as a peak is picked for being highest
    established_score: float  # a track above this takes part in explaining the frame
    dropped_score: float  # and one below this is given up


PARAMETER_FILE = FittedValues(
    Path(__file__).with_name("parameters.json"), [field.name for field in fields(MatchParameters)]
)


@cache
def match_parameters() -> dict[str, MatchParameters]:
    """The fitted constants, by a camera's band."""
    return {band: MatchParameters(**values) for band, values in PARAMETER_FILE.values.items()}
