"""The routes that make, read, change and delete sites."""

from datetime import datetime
from typing import Annotated, Any

from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, Path, Query, Router, Schema, Status

from detection.sites import description
from skyweb.cameras.api import SLUG
from skyweb.common.downloads import attachment
from skyweb.common.paging import paged
from skyweb.common.refusals import RefusalError, refusing
from skyweb.common.schemas import Name, replies_with
from skyweb.sites import services
from skyweb.sites.models import DEFAULT_RETENTION_DAYS, Site
from skyweb.upkeep import deletion

router = Router(tags=["sites"])

TOML_TYPE = "application/toml"
_MAX_CAMERAS = 50  # In one request. Far more than see the same cloud.

Slug = Annotated[str, Field(pattern=SLUG, max_length=50, examples=["park"])]
Cameras = Annotated[list[Name], Field(max_length=_MAX_CAMERAS, description="Their slugs.")]
RetentionDays = Annotated[
    int, Field(ge=1, le=32767, description="Live forecasts lose their maps after this many days.")
]


class StoredSite(Schema):
    slug: str
    name: str
    keys: dict[str, Any] = Field(description="The keys of its site file.")
    capacity_kw: float = Field(description="Of all its blocks.")
    cameras: list[str] = Field(description="Their slugs.")
    retention_days: RetentionDays
    is_simulated: bool
    created_at: datetime

    @staticmethod
    def resolve_capacity_kw(site: Site) -> float:
        return site.to_engine().capacity_kw

    @staticmethod
    def resolve_cameras(site: Site) -> list[str]:
        return [camera.slug for camera in site.cameras.all()]


class NewSite(Schema):
    slug: Slug
    name: Name = ""
    keys: dict[str, Any] = Field({}, description="The keys of a site file. `block` is a list.")
    cameras: Cameras = []
    retention_days: RetentionDays = DEFAULT_RETENTION_DAYS


class SiteChanges(Schema):
    name: Name = ""
    keys: dict[str, Any] = Field({}, description="The keys to change. Null removes one.")
    cameras: Cameras = []
    retention_days: RetentionDays = DEFAULT_RETENTION_DAYS


class FileOptions(Schema):
    camera: Cameras = Field([], description="Repeat it for each. If none is given, they stay.")


def _takes(media_type: str) -> dict[str, Any]:
    """The OpenAPI description of a route whose body is a file."""
    content = {kind: {"schema": {"type": "string"}} for kind in (media_type, "text/plain")}
    return {"requestBody": {"required": True, "content": content}}


@router.get("/sites", response=list[StoredSite])
@paged
def list_sites(request: HttpRequest) -> QuerySet[Site]:
    """The stored sites, by slug."""
    return Site.objects.prefetch_related("cameras")


@router.post("/sites", response={201: StoredSite})
def create_site(request: HttpRequest, new: NewSite) -> Status[Site]:
    """Add a site. It starts to issue with the first frame or reading that comes for it."""
    fields = new.model_dump(include={"name", "retention_days"})
    return Status(201, _add(new.slug, _checked(new.keys), new.cameras, **fields))


@router.get("/sites/{slug}", response=StoredSite)
def get_site(request: HttpRequest, slug: str) -> Site:
    """A site's keys, cameras and retention."""
    return get_object_or_404(Site, slug=slug)


@router.patch("/sites/{slug}", response=StoredSite)
def edit_site(request: HttpRequest, slug: str, changes: SiteChanges) -> Site:
    """Change what is given, and keep the rest. `block` and `cameras` are replaced whole."""
    given = changes.model_dump(exclude_unset=True)
    with transaction.atomic():
        site = get_object_or_404(Site.objects.select_for_update(no_key=True), slug=slug)
        described = _checked(site.keys | given.pop("keys")) if "keys" in given else None
        _change(site, described, given.pop("cameras", None), **given)
    return site


@router.delete("/sites/{slug}", response={204: None})
def delete_site(request: HttpRequest, slug: str) -> Status[None]:
    """Delete a site with its readings, forecasts and tokens. Its cameras and their runs stay."""
    site = get_object_or_404(Site, slug=slug)
    if site.is_demo:
        raise RefusalError(409, None, f"{slug} is the simulated demo. DELETE /demo removes it.")
    deletion.delete_site(site)
    return Status(204, None)


@router.get("/sites/{slug}/site.toml", openapi_extra=replies_with(TOML_TYPE))
def get_site_file(request: HttpRequest, slug: str) -> HttpResponse:
    """The site's file, as `skyweb detect` reads it."""
    text = get_object_or_404(Site, slug=slug).to_engine().to_toml()
    return HttpResponse(text, content_type=TOML_TYPE, headers=attachment("site.toml"))


@router.put(
    "/sites/{slug}/site.toml",
    response={200: StoredSite, 201: StoredSite},
    openapi_extra=_takes(TOML_TYPE),
)
def put_site_file(
    request: HttpRequest, slug: Path[Slug], options: Query[FileOptions]
) -> Status[Site]:
    """Make a site from the `site.toml` in the body, or replace all the keys of one that exists."""
    with refusing(None):
        return _put(slug, description.Site.from_toml(request.body), options, keeps_keys=False)


@router.put(
    "/sites/{slug}/blocks.geojson",
    response={200: StoredSite, 201: StoredSite},
    openapi_extra=_takes("application/geo+json"),
)
def put_site_blocks(
    request: HttpRequest, slug: Path[Slug], options: Query[FileOptions]
) -> Status[Site]:
    """Make a site from the GeoJSON in the body, or replace the blocks of one that exists."""
    with refusing(None):
        return _put(slug, description.Site.from_geojson(request.body), options, keeps_keys=True)


@transaction.atomic
def _put(
    slug: str, described: description.Site, options: FileOptions, keeps_keys: bool
) -> Status[Site]:
    site = Site.objects.select_for_update(no_key=True).filter(slug=slug).first()
    if site is None:
        return Status(201, _add(slug, described, options.camera))
    if keeps_keys:
        described = _checked(site.keys | described.to_dict())
    _change(site, described, options.camera or None)
    return Status(200, site)


def _checked(keys: dict[str, Any]) -> description.Site:
    given = {name: value for name, value in keys.items() if value is not None}
    if "blocks" in given:
        given["block"] = given.pop("blocks")
    with refusing("keys"):
        return description.Site.from_dict(given, "Site")


def _add(slug: str, described: description.Site, cameras: list[str], **fields: Any) -> Site:
    with refusing("cameras"):
        try:
            return services.add_site(slug, described, services.find_cameras(cameras), **fields)
        except services.SlugTakenError as error:
            raise RefusalError(409, "slug", str(error)) from None


def _change(
    site: Site, described: description.Site | None, cameras: list[str] | None, **fields: Any
) -> None:
    with refusing("keys" if cameras is None else "cameras"):
        found = None if cameras is None else services.find_cameras(cameras)
        services.change_site(site, described, found, **fields)
