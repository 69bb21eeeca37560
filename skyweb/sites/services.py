"""Making and changing sites. `skyweb.upkeep.deletion` deletes them."""

from collections.abc import Collection, Iterable
from itertools import chain, count
from typing import Any

from django.db import transaction
from django.utils.text import slugify

from detection.errors import InputError
from detection.sites import description
from skyweb.cameras.models import Camera
from skyweb.cameras.services import find_camera
from skyweb.sites.models import Site

_SLUG_STEM = 40  # Leaves room for a number in a slug's 50 characters.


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
    """These cameras, for a site. Raises `InputError` if one is unknown, or has no position."""
    cameras = [find_camera(slug) for slug in dict.fromkeys(slugs)]
    for camera in cameras:
        if not has_position(camera):
            raise InputError(
                f"The camera {camera} needs a latitude and a longitude to serve a site."
            )
    return cameras


def has_position(camera: Camera) -> bool:
    return camera.keys.get("latitude") is not None and camera.keys.get("longitude") is not None


@transaction.atomic
def add_site(
    slug: str, described: description.Site, cameras: Collection[Camera] = (), **fields: Any
) -> Site:
    """Store a new site with any further `fields`. Raises `InputError` if the slug is taken."""
    defaults = {"keys": described.to_dict(), **fields}
    site, is_new = Site.objects.get_or_create(slug=slug, defaults=defaults)
    if not is_new:
        raise InputError(f"A site is already named {slug!r}.")
    site.cameras.set(cameras)
    return site


def add_named_site(
    name: str, described: description.Site, cameras: Collection[Camera] = (), **fields: Any
) -> Site:
    """`add_site` under the first free slug that is made from `name`."""
    stem = slugify(name)[:_SLUG_STEM].strip("-_") or "site"
    slugs = chain([stem], (f"{stem}-{number}" for number in count(2)))
    while True:
        try:
            return add_site(next(slugs), described, cameras, name=name, **fields)
        except InputError:
            continue


@transaction.atomic
def change_site(
    site: Site,
    described: description.Site | None = None,
    cameras: Collection[Camera] | None = None,
    **fields: Any,
) -> None:
    """Write what is given, and keep the rest. A live site takes it up at its next minute.

    `fields` are further ones of `Site`, such as `name`. What has been issued stays as it is.
    """
    Site.objects.select_for_update(no_key=True).filter(pk=site.pk).first()
    if described is not None:
        fields["keys"] = described.to_dict()
    for name, value in fields.items():
        setattr(site, name, value)
    Site.objects.filter(pk=site.pk).update(**fields)
    if cameras is not None:
        site.cameras.set(cameras)
