"""Which cloud heights two cameras can measure, by the distance between them.

Cloud at a height H lies at places on the two cameras' ground planes that differ by a *parallax* of
the baseline over H. High cloud has too little of it, and low cloud so much that the views hardly
overlap.
"""

import math

PARALLAX_ERROR = 0.004
"""On the ground plane: a quarter of a degree, which is what a calibration leaves."""
MAX_PARALLAX = 1.5
"""Beyond it, the two cameras see different sides of a cloud."""
_BASE_ERROR = 0.02  # of the height: a layer is not flat
_USEFUL_ERROR = 0.1  # of the height: about that of a thermal camera alone
_HIGHEST_CLOUD_M = 13_000.0


def height_error(baseline_m: float, height_m: float) -> float | None:
    """The standard error of a stereo height, as a share of that height.

    None where the cloud is too low for both cameras to see alike, or they stand in one place.
    """
    parallax = baseline_m / height_m
    if not 0 < parallax <= MAX_PARALLAX:
        return None
    return math.hypot(PARALLAX_ERROR / parallax, _BASE_ERROR)


def resolvable_heights_m(baseline_m: float) -> tuple[float, float]:
    """The lowest and the highest cloud whose height a baseline gives to a tenth, up to 13 km."""
    least_parallax = PARALLAX_ERROR / math.sqrt(_USEFUL_ERROR**2 - _BASE_ERROR**2)
    lowest_m, highest_m = baseline_m / MAX_PARALLAX, baseline_m / least_parallax
    return min(lowest_m, _HIGHEST_CLOUD_M), min(highest_m, _HIGHEST_CLOUD_M)
