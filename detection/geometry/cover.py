"""Cloud cover as a weather observer reports it."""

from detection.common.arrays import Bools, Floats
from detection.geometry.lens import Lens
from detection.kernels import pixelwise

# An observer keeps 0 for no cloud at all and 8 for no gap at all. This much is a mask's noise.
_TRACE = 0.02


def oktas(cloud: Bools, sky: Bools, lens: Lens) -> int:
    """The eighths of the `sky` pixels' solid angle that are `cloud`."""
    share = _share(cloud, sky, lens.solid_angles_sr)
    if share < _TRACE or share > 1 - _TRACE:
        return round(8 * share)
    return min(max(round(8 * share), 1), 7)


@pixelwise
def _share(cloud: Bools, sky: Bools, angles_sr: Floats) -> float:
    covered = total = 0.0
    for i in range(sky.size):
        angle_sr = float(angles_sr.flat[i] * sky.flat[i])
        covered, total = covered + angle_sr * int(cloud.flat[i]), total + angle_sr
    return covered / total
