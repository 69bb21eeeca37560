"""A site's cameras, as its page lists them."""

from typing import NamedTuple

from django.urls import reverse

from detection.sites import CameraState
from skyweb.pages.sites.minutes import Minute
from skyweb.sites.models import Site


class CameraRow(NamedTuple):
    """`url` leads to a camera's own results. It is empty if the site no longer has that camera."""

    name: str
    band: str
    url: str
    state: CameraState | None = None


def camera_rows(site: Site, minute: Minute | None) -> list[CameraRow]:
    """The cameras that a minute was issued with, or else those that the site has now."""
    own = list(site.cameras.all())
    if minute is None:
        return [CameraRow(one.slug, one.to_engine().band, one.get_absolute_url()) for one in own]
    run = minute.issue.run
    if run.is_live:
        urls = {one.slug: reverse("now:live", args=[one.slug]) for one in own}
    else:
        urls = {
            use.name: reverse("runs:detail", args=[use.run_id]) for use in run.camera_runs.all()
        }
    states = {state.name: state for state in minute.result.cameras}
    return [
        CameraRow(name, camera.band, urls.get(name, ""), states.get(name))
        for name, camera in run.cameras.items()
    ]
