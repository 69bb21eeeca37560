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
        The minutes up to the one whose shadows have the most contrast, with their maps. If no
        minute has maps, the last ones.
    """

    def __init__(self) -> None:
        self.results: list[SiteResult] = []
        self.played: list[SiteResult] = []
        self._recent: deque[SiteResult] = deque(maxlen=_PLAYED_MINUTES)
        self._contrast_w_m2 = -1.0

    def add(self, result: SiteResult) -> None:
        """Take the next minute."""
        self.results.append(replace(result, maps=None))
        self._recent.append(result)
        contrast_w_m2 = float(result.maps.ghi_w_m2[0].std()) if result.maps else -1.0
        if contrast_w_m2 >= self._contrast_w_m2:
            self.played, self._contrast_w_m2 = list(self._recent), contrast_w_m2
