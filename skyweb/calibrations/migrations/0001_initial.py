import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("cameras", "0001_initial"),
        ("sequences", "0007_frame_faults"),
        ("uploads", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Calibration",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("error", models.TextField(blank=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("finished_at", models.DateTimeField(null=True)),
                ("lease", models.UUIDField(help_text="Only its holder may commit.", null=True)),
                (
                    "due_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now,
                        help_text="When the lease ends, or a wake-up call counts as lost.",
                    ),
                ),
                (
                    "attempts",
                    models.PositiveSmallIntegerField(default=0, help_text="At the current chunk."),
                ),
                (
                    "given_keys",
                    models.JSONField(help_text="What was known of the camera: its site, at least."),
                ),
                (
                    "keys",
                    models.JSONField(
                        help_text="Null if the frames don't settle the camera.", null=True
                    ),
                ),
                ("summary", models.TextField(blank=True)),
                (
                    "findings",
                    models.JSONField(default=list, help_text="The fields of each `Finding`."),
                ),
                ("notes", models.JSONField(default=list)),
                ("error_deg", models.FloatField(null=True)),
                ("clock_ahead_h", models.FloatField(null=True)),
                ("saved_at", models.DateTimeField(null=True)),
                (
                    "camera",
                    models.ForeignKey(
                        help_text="That it is for. A draft's has none until it is saved.",
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="calibrations",
                        to="cameras.camera",
                    ),
                ),
                (
                    "draft",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="calibrations",
                        to="uploads.draft",
                    ),
                ),
                (
                    "sequence",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="sequences.sequence",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="File",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=50)),
                ("data", models.BinaryField()),
                (
                    "calibration",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="files",
                        to="calibrations.calibration",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="calibration",
            index=models.Index(
                condition=models.Q(("status__in", ("queued", "running"))),
                fields=["due_at"],
                name="calibration_due",
            ),
        ),
    ]
