from django.db import models
from django.urls import reverse

from detection.sites import description
from skyweb.cameras.models import Camera

# A day of maps takes some tens of MB, and a week covers the looking back at an odd afternoon.
DEFAULT_RETENTION_DAYS = 7


class Site(models.Model):
    """A stored site: the keys of its site file, and its cameras."""

    slug = models.SlugField(unique=True)
    name = models.TextField(blank=True, help_text="For pages. If empty, they show the slug.")
    keys = models.JSONField(help_text="The keys of its site file.")
    cameras = models.ManyToManyField(Camera, through="SiteCamera", related_name="sites")
    retention_days = models.PositiveSmallIntegerField(
        default=DEFAULT_RETENTION_DAYS, help_text="Live forecasts lose their maps after this."
    )
    is_simulated = models.BooleanField(default=False)
    is_demo = models.BooleanField(default=False, help_text="If so, the API takes no readings.")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["slug"]

    def __str__(self) -> str:
        return self.name or self.slug

    def get_absolute_url(self) -> str:
        return reverse("sites:detail", args=[self.slug])

    def to_engine(self) -> description.Site:
        return description.Site.from_dict(self.keys)


class SiteCamera(models.Model):
    """That a camera serves a site. It may serve several."""

    site = models.ForeignKey(Site, models.CASCADE, related_name="+", db_index=False)
    camera = models.ForeignKey(Camera, models.PROTECT, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "camera"], name="one_use_a_site")]
