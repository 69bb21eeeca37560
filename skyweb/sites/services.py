"""Making and changing sites. `skyweb.upkeep.deletion` deletes them."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import chain, count
from typing import Any

from django.db import transaction
from django.utils.text import slugify

from detection.errors import InputError
from detection.sites import Plan, description
from skyweb.cameras.models import Camera
from skyweb.cameras.services import find_camera
from skyweb.sites.models import Site

_SLUG_STEM = 40  # Leaves room for a number in a slug's 50 characters.


class SlugTakenError(InputError):
    """Another site has this slug."""


def find_site(slug: str) -> Site:
    """A stored site. Raises `InputError`, which lists the others, if there is none."""
    if site := Site.objects.filter(slug=slug).first():
        return site
    others = ", ".join(Site.objects.values_list("slug", flat=True))
    advice = f"Choose from: {others}." if others else "There is none yet."
    raise InputError(f"No site is named {slug!r}. {advice}")


def read_description(data: bytes, name: str) -> description.Site:
    """The site in a `site.toml` or a GeoJSON of blocks, which are told apart by their contents."""
    is_json = data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    read = description.Site.from_geojson if is_json else description.Site.from_toml
    return read(data, name)


def find_cameras(slugs: Iterable[str]) -> list[Camera]:
    """The cameras with these slugs, each once. Raises `InputError` if one is unknown."""
    return [find_camera(slug) for slug in dict.fromkeys(slugs)]


def check_places(described: description.Site, cameras: Iterable[Camera]) -> None:
    """Raise `InputError` if a camera has no position, or stands far from the rest of the site."""
    Plan.of(described, {camera.slug: camera.to_engine() for camera in cameras})


def misplaced(site: Site) -> dict[str, str]:
    """The cameras that have been edited so that they can't serve the site: why, by their slugs."""
    described, causes = site.to_engine(), {}
    sound: list[Camera] = []
    for camera in site.cameras.all():
        try:
            check_places(described, [*sound, camera])
        except InputError as error:
            causes[camera.slug] = str(error)
        else:
            sound.append(camera)
    return causes


@transaction.atomic
def add_site(
    slug: str, described: description.Site, cameras: Collection[Camera] = (), **fields: Any
) -> Site:
    """Store a new site, with any further `fields` of `Site`.

    Raises `SlugTakenError`, or the `InputError` of `check_places`.
    """
    check_places(described, cameras)
    defaults = {"keys": described.to_dict(), **fields}
    site, is_new = Site.objects.get_or_create(slug=slug, defaults=defaults)
    if not is_new:
        raise SlugTakenError(f"A site is already named {slug!r}.")
    site.cameras.set(cameras)
    return site


def add_named_site(
    name: str, described: description.Site, cameras: Collection[Camera] = (), **fields: Any
) -> Site:
    """`add_site` under the first free slug that is made from `name`."""
    stem = slugify(name)[:_SLUG_STEM].strip("-_") or "site"
    slugs = chain([stem], (f"{stem}-{number}" for number in count(2)))
    while True:
        with suppress(SlugTakenError):
            return add_site(next(slugs), described, cameras, name=name, **fields)


@transaction.atomic
def change_site(
    site: Site,
    described: description.Site | None = None,
    cameras: Collection[Camera] | None = None,
    **fields: Any,
) -> None:
    """Write what is given, and keep the rest. A live site takes it up at its next minute.

    `fields` are further ones of `Site`, such as `name`. What has been issued stays as it is.
    Raises the `InputError` of `check_places`.
    """
    stored = Site.objects.select_for_update(no_key=True).get(pk=site.pk)
    if described is not None or cameras is not None:
        described = described or stored.to_engine()
        check_places(described, site.cameras.all() if cameras is None else cameras)
        fields["keys"] = described.to_dict()
    Site.objects.filter(pk=site.pk).update(**fields)
    if cameras is not None:
        site.cameras.set(cameras)
    site.refresh_from_db()
