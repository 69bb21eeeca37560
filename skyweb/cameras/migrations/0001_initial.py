"""Take over the camera's model from `sequences`. The table stays as it is."""

from django.db import migrations, models

_CAMERA = migrations.CreateModel(
    name="Camera",
    fields=[
        (
            "id",
            models.BigAutoField(
                auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
            ),
        ),
        ("slug", models.SlugField(unique=True)),
        ("keys", models.JSONField(help_text="The keys of its camera file.")),
        (
            "method",
            models.CharField(blank=True, help_text="For new runs, if one is saved.", max_length=50),
        ),
        ("settings", models.JSONField(default=dict, help_text="Of that method.")),
        (
            "retention_days",
            models.PositiveSmallIntegerField(
                blank=True,
                help_text="Streamed images are dropped after this. Null keeps them.",
                null=True,
            ),
        ),
    ],
    options={"db_table": "sequences_camera", "ordering": ["slug"]},
)


class Migration(migrations.Migration):
    initial = True
    dependencies = [("sequences", "0005_sequence_units")]
    operations = [migrations.SeparateDatabaseAndState(state_operations=[_CAMERA])]
