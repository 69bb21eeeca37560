"""Visible-light cameras drawn at random: their optics, their surroundings and their weather.

The network that tells cloud from clear sky is trained on these alone, so their variety matters
more than their beauty. Whatever a stranger's camera may do to a picture, some of them should do.
"""

from detection.simulation.visible.draw import draw_fog, draw_sky, draw_station, with_quirks
from detection.simulation.visible.sky import Station, VisibleSky

__all__ = ["Station", "VisibleSky", "draw_fog", "draw_sky", "draw_station", "with_quirks"]
