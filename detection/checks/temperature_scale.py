"""Whether a thermal frame's values can be the temperatures of a sky."""

from detection.common.arrays import Bools, Floats
from detection.common.filters import quantile
from detection.faults import Code, Fault
from detection.physics.air import Air

_MAX_ABOVE_AIR_K = 15.0  # an inversion and a camera's error together
_MAX_ABOVE_CLIMATE_K = 28.0  # without a weather table, the air is only known from the climate
_COLDEST_SKY_K = 195.0  # even the driest air glows more than this
_MAX_BELOW_AIR_K = 85.0  # but in a polar winter the sky may be colder, with the air
_SAMPLE_STRIDE = 7  # so few of the pixels give a quantile of the whole sky
_ADVICE = (
    "Are they raw counts, or in other units, such as InfiRay's 1/64 K? Heights, cover and the"
    " nowcast are unknown until the camera's units or scale_k are right."
)


def check_temperature_scale(image_k: Floats, sky: Bools, air: Air) -> Fault | None:
    """Test whether four fifths of the sky are too warm, or too cold, to be a sky.

    Parameters
    ----------
    image_k
        The frame as it was read, supposedly in kelvin, of shape (rows, columns).
    sky
        The open pixels above the skyline, of the same shape.
    air
        The air at the ground.

    Returns
    -------
    A `temperature-scale` fault, or None if the values are possible or no sky shows.
    """
    sample_k = image_k[sky][::_SAMPLE_STRIDE]
    cold_k, warm_k = quantile(sample_k, 0.2), quantile(sample_k, 0.8)
    if cold_k > air.temperature_k + (_MAX_ABOVE_AIR_K if air.measured else _MAX_ABOVE_CLIMATE_K):
        usually = "" if air.measured else " usually is"
        seen = f"{cold_k:.0f} K, or {cold_k - air.temperature_k:.0f} K warmer than the air{usually}"
    elif warm_k < min(_COLDEST_SKY_K, air.temperature_k - _MAX_BELOW_AIR_K):
        seen = f"{warm_k:.0f} K, which is colder than any sky"
    else:
        return None
    return Fault(Code.TEMPERATURE_SCALE, f"The frames' values read as {seen}. {_ADVICE}")
