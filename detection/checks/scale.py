"""Whether a thermal frame's values can be the temperatures of a sky."""

from detection.common.arrays import Bools, Floats
from detection.faults import Code, Fault
from detection.kernels import kernel
from detection.physics.air import Air
from detection.preprocessing.horizon import above_skyline
from detection.preprocessing.selection import picked, quantile_of

# No sky is warmer than the air by more than an inversion and a camera's error. Without a weather
# table, the air itself is only known from the climate.
_WARMER_K, _WARMER_THAN_USUAL_K = 15.0, 28.0
# Even the driest air glows more than this. In a polar winter it may be colder, with the air.
_COLDEST_K, _COLDER_K = 195.0, 85.0
_SAMPLE = 7  # every so many pixels
_ADVICE = (
    "Are they raw counts, or in other units, such as InfiRay's 1/64 K? Heights, cover and the"
    " nowcast are unknown until the camera's units or scale_k are right."
)


def check_scale(image_k: Floats, allowed: Bools, up: Floats, air: Air) -> Fault | None:
    """From a float32 image, its open pixels, and the sines of their elevations."""
    cold_k, warm_k = _cold_and_warm_k(image_k, allowed, up)
    if cold_k > air.temperature_k + (_WARMER_K if air.measured else _WARMER_THAN_USUAL_K):
        usually = "" if air.measured else " usually is"
        seen = f"{cold_k:.0f} K, or {cold_k - air.temperature_k:.0f} K warmer than the air{usually}"
    elif warm_k < min(_COLDEST_K, air.temperature_k - _COLDER_K):
        seen = f"{warm_k:.0f} K, which is colder than any sky"
    else:
        return None
    return Fault(Code.TEMPERATURE_SCALE, f"The frames' values read as {seen}. {_ADVICE}")


@kernel()
def _cold_and_warm_k(image_k: Floats, allowed: Bools, up: Floats) -> tuple[float, float]:
    """NaN without any sky."""
    sky_k = picked(image_k, above_skyline(allowed, up), _SAMPLE)
    return quantile_of(sky_k, 0.2), quantile_of(sky_k, 0.8)
