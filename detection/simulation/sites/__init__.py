"""Simulated sites: several cameras and a plant's blocks under one sky, with known answers.

>>> simulation = simulate_site("cu", seed=1, bands=("thermal", "visible"), minutes=2)
>>> [frame.image.shape for frame, truth in simulation.frames("camera_2")]
[(160, 160, 3), (160, 160, 3), (160, 160, 3), (160, 160, 3)]
>>> list(simulation.power_kw(simulation.start))
['A1', 'A2', 'A3', 'B1', 'B2', 'B3', 'C1', 'C2', 'C3']
"""

from detection.simulation.sites.draw import simulate_site
from detection.simulation.sites.render import SiteCamera, SiteSimulation

__all__ = ["SiteCamera", "SiteSimulation", "simulate_site"]
