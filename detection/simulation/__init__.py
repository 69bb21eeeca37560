"""Simulated infrared skies with known answers, for tests, the demo and training.

>>> for frame, truth in simulate("cu-ac", seed=1, frame_count=2):
...     print(frame.image.shape, len(truth.layers))
(60, 80) 2
(60, 80) 2
"""

from detection.simulation.atmosphere import Atmosphere
from detection.simulation.clouds import GENERA, CloudLayer
from detection.simulation.export import write_girasol, write_site
from detection.simulation.quirks import Quirks
from detection.simulation.render import Simulation, TrueLayer, Truth
from detection.simulation.scenes import SCENES, simulate
from detection.simulation.sensor import Obstructions, Sensor
from detection.simulation.sites import SiteCamera, SiteSimulation, simulate_site
from detection.simulation.stations import simulate_mirror_imager, simulate_station

__all__ = [
    "GENERA",
    "SCENES",
    "Atmosphere",
    "CloudLayer",
    "Obstructions",
    "Quirks",
    "Sensor",
    "Simulation",
    "SiteCamera",
    "SiteSimulation",
    "TrueLayer",
    "Truth",
    "simulate",
    "simulate_mirror_imager",
    "simulate_site",
    "simulate_station",
    "write_girasol",
    "write_site",
]
