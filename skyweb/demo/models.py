from django.db import models

from skyweb.cameras.models import Camera


class Stay(models.Model):
    """Where the demo's camera was last moved to, which its keys don't say once they are edited."""

    camera = models.OneToOneField(Camera, models.CASCADE, primary_key=True, related_name="stay")
    number = models.PositiveIntegerField(help_text="The count of stays since 1970.")
