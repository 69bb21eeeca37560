"""What is kept of a site's minutes for its figures. It needs no Plotly."""

from collections import deque
from dataclasses import replace

from detection.sites import SiteResult

_PLAYED_MINUTES = 10  # before a forecast: enough to see the shadows come


class SiteSample:
    """Every minute without its maps, which take 0.3 MB, and a few minutes with them.

    Attributes
    ----------
    results
        Every minute that was added, without maps.
    played
        Consecutive minutes with their maps. Of the runs that have the most maps, it is the one
        that ends with the sharpest shadows. If no minute has maps, it is the last.
    """

    def __init__(self) -> None:
        self.results: list[SiteResult] = []
        self.played: list[SiteResult] = []
        self._recent: deque[SiteResult] = deque(maxlen=_PLAYED_MINUTES)
        self._merit = (0, -1.0)

    def add(self, result: SiteResult) -> None:
        """Take the next minute."""
        self.results.append(replace(result, maps=None))
        self._recent.append(result)
        contrast_w_m2 = float(result.maps.ghi_w_m2[0].std()) if result.maps else -1.0
        merit = sum(one.maps is not None for one in self._recent), contrast_w_m2
        if merit >= self._merit:
            self.played, self._merit = list(self._recent), merit
