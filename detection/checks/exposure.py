"""Whether a visible camera's pictures are too dark to judge."""

from detection.faults import Code, Fault

_DARK_LEVEL = 32.0  # of 255: a brighter sky that is as noisy has fine cloud all over
_MAX_NOISE = 0.017  # as a share of the sky's level: the texture of thin cloud is no stronger


def check_noise(level: float, noise_levels: float) -> Fault | None:
    """A `too-dark` fault if a dark sky's noise would hide thin cloud.

    Parameters
    ----------
    level, noise_levels
        The sky's median brightness and the camera's noise there, both in levels of 255.
    """
    if level >= _DARK_LEVEL or noise_levels <= _MAX_NOISE * level:
        return None
    return Fault(
        Code.TOO_DARK,
        f"The sky is at about level {level:.0f} of 255, where noise hides thin cloud and its wind."
        " Expose for the sky and not for the Sun, or compress the pictures less.",
    )
