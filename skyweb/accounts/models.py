"""Secrets are shown once and stored only as their SHA-256 digest."""

from django.contrib.auth.models import User
from django.db import models

from skyweb.cameras.models import Camera
from skyweb.sites.models import Site


class Scope(models.TextChoices):
    """What an API token may do."""

    READ = "read", "Read: see everything, change nothing"
    INGEST = "ingest", "Ingest: post one camera's frames"
    READINGS = "readings", "Readings: post one site's measurements"
    WRITE = "write", "Write: see and change everything"


class Token(models.Model):
    """Lets a script use the API in a user's name."""

    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)
    scope = models.CharField(max_length=10, choices=Scope, default=Scope.WRITE)
    camera = models.ForeignKey(Camera, models.CASCADE, null=True, blank=True, related_name="tokens")
    site = models.ForeignKey(Site, models.CASCADE, null=True, blank=True, related_name="tokens")

    # Set by `services.find_token`.
    user_is_read_only: bool
    camera_slug: str | None
    site_slug: str | None

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=models.Q(camera__isnull=False, scope="ingest")
                | models.Q(camera__isnull=True, scope__in=["read", "readings", "write"]),
                name="only_ingest_has_a_camera",
                violation_error_message="An ingest token needs a camera, and no other takes one.",
            ),
            models.CheckConstraint(
                condition=models.Q(site__isnull=False, scope="readings")
                | models.Q(site__isnull=True) & ~models.Q(scope="readings"),
                name="only_readings_has_a_site",
                violation_error_message="A readings token needs a site, and no other takes one.",
            ),
        ]

    def __str__(self) -> str:
        return self.name


class SignInLink(models.Model):
    """Signs a user in once, and is deleted by that."""

    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="sign_in_links")
    digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Sign-in link for {self.user}"


class Reader(models.Model):
    """Marks a user who may see everything and change nothing, by page or by token."""

    user = models.OneToOneField(User, models.CASCADE, primary_key=True, related_name="reader")

    def __str__(self) -> str:
        return str(self.user)


class SignInAttempt(models.Model):
    """A try at a password that has not succeeded. The name is a digest: it may be a password."""

    name_digest = models.CharField(max_length=64)
    address = models.TextField()
    made_at = models.DateTimeField(auto_now_add=True, db_index=True)

    def __str__(self) -> str:
        return f"Sign-in attempt from {self.address}"
