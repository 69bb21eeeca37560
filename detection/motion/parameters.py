"""At what scale two pictures are compared, for each band.

A thermal camera sees a narrow patch of sky every few seconds, and its finest detail tells close
winds apart best. An all-sky camera's frames are up to a minute apart: fine detail has changed
shape by then, and only coarser detail can be matched.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class MatchParameters:
    """Sizes are in working pixels, and variances in the units of `Scene.texture` squared.

    Attributes
    ----------
    smoothing_px, detail_px
        The band that is compared: finer detail is aliased, and broader detail is lighting.
    patch_px, contrast_px
        The squares over which a residual's variance is taken, and its contrast evened out.
    faint_variance
        Texture below this is too faint to be a layer's, and isn't amplified.
    spread, spread_px
        Thickness and turbulence make patches of one layer stray by this share of its speed.
    slowest
        On the plane, per second. Slower motion can't be told from what is fixed in the image.
    search_every, search_lags
        Frames from one search for new winds to the next, and how many frames back it looks.
    """

    smoothing_px: float
    detail_px: int
    patch_px: int
    contrast_px: int
    faint_variance: float
    spread: float
    spread_px: int
    slowest: float
    search_every: int
    search_lags: tuple[int, ...]


MATCH_PARAMETERS = {
    "thermal": MatchParameters(
        smoothing_px=0.6,
        detail_px=5,
        patch_px=3,
        contrast_px=5,
        faint_variance=0.07,
        spread=0.17,
        spread_px=5,
        slowest=0.0004,
        search_every=2,
        search_lags=(2,),
    ),
    "visible": MatchParameters(
        smoothing_px=0.8,
        detail_px=7,
        patch_px=5,
        contrast_px=7,
        faint_variance=0.22,
        spread=0.25,
        spread_px=9,
        slowest=0.0012,
        search_every=1,
        search_lags=(1, 2),
    ),
}
