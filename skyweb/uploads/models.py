"""An upload on its way in. It lies in PostgreSQL, so any web process can take the next batch."""

import uuid
from functools import cached_property

from django.contrib.auth.models import User
from django.db import models
from django.urls import reverse

from skyweb.sequences.models import Sequence
from skyweb.sites.models import Site


class Draft(models.Model):
    """Files that are no sequence or site yet. Then it only points there, for a repeated post."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    file_count = models.PositiveIntegerField(help_text="How many files the sender announced.")
    received_bytes = models.PositiveBigIntegerField(default=0, db_default=0)
    options = models.JSONField(default=dict, help_text="The form's choices, and later answers.")
    problem = models.TextField(blank=True, help_text="Why the last try to read the files failed.")
    missing = models.CharField(max_length=50, blank=True, help_text="The setting to ask for.")
    skipped = models.JSONField(default=list, help_text="By that try: each name and reason.")
    sequence = models.ForeignKey(Sequence, models.CASCADE, null=True, related_name="+")
    site = models.ForeignKey(Site, models.CASCADE, null=True, related_name="+")
    touched_at = models.DateTimeField(auto_now=True)

    def __str__(self) -> str:
        return self.options.get("name") or self._name_of_files

    def get_absolute_url(self) -> str:
        return reverse("uploads:draft", args=[self.pk])

    @property
    def is_finished(self) -> bool:
        return bool(self.sequence_id or self.site_id)

    @cached_property
    def _name_of_files(self) -> str:
        """Such as "day.zip", or "frame1.png and 11 more"."""
        first = self.pieces.order_by("number", "offset").values_list("name", flat=True).first()
        if first is None:
            return f"{self.file_count:,} file{'s' * (self.file_count != 1)}"
        return first if self.file_count == 1 else f"{first} and {self.file_count - 1:,} more"


class Piece(models.Model):
    """A stretch of one file. An empty file has one empty piece."""

    draft = models.ForeignKey(Draft, models.CASCADE, related_name="pieces", db_index=False)
    number = models.PositiveIntegerField(help_text="Of the file in its draft. Names may repeat.")
    name = models.TextField()
    file_bytes = models.PositiveBigIntegerField()
    offset = models.PositiveBigIntegerField()
    data = models.BinaryField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["draft", "number", "offset"], name="one_piece_a_place")
        ]
