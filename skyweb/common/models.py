from django.db import models


class Submission(models.Model):
    """The last sending of one form on one page, as it was shown, that the server acted on."""

    form = models.CharField(primary_key=True, max_length=64, help_text="A digest that names it.")
    content = models.CharField(max_length=64, help_text="A keyed digest of its values and files.")
    location = models.TextField(help_text="The page that shows the outcome.")
    sent_at = models.DateTimeField(auto_now=True, db_index=True)

    def __str__(self) -> str:
        return f"Submission that led to {self.location}"
