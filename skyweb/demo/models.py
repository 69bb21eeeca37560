from django.db import models

from skyweb.cameras.models import Camera


class Role(models.TextChoices):
    """Which of the simulation's cameras a stored one is."""

    THERMAL = "thermal"
    VISIBLE = "visible"
    TRACKER = "tracker"  # The first releases' only camera, which takes the thermal one's part.


class Stay(models.Model):
    """What a demo camera is, and where it was last moved to, which its edited keys don't say."""

    camera = models.OneToOneField(Camera, models.CASCADE, primary_key=True, related_name="stay")
    number = models.PositiveIntegerField(help_text="The count of stays since 1970.")
    role = models.CharField(
        max_length=10, choices=Role, db_default="", help_text="Empty until it has joined a site."
    )
