import django.db.models.deletion
import django.db.models.functions.datetime
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("runs", "0009_learning"),
        ("sites", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Issue",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("time", models.DateTimeField()),
                (
                    "issued_at",
                    models.DateTimeField(
                        db_default=django.db.models.functions.datetime.Now(),
                        help_text="By the server's clock.",
                    ),
                ),
                (
                    "result",
                    models.BinaryField(help_text="In the format of `skyweb.forecasts.packing`."),
                ),
                ("measured_kw", models.FloatField(help_text="Of the whole plant.", null=True)),
                ("estimated_kw", models.FloatField(help_text="Of the whole plant.", null=True)),
                ("warnings", models.JSONField(help_text="Null if there are none.", null=True)),
            ],
        ),
        migrations.CreateModel(
            name="MapsExport",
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
                    "size_bytes",
                    models.PositiveBigIntegerField(help_text="Null until it is done.", null=True),
                ),
                (
                    "wanted_at",
                    models.DateTimeField(
                        db_default=django.db.models.functions.datetime.Now(),
                        help_text="When it was last awaited or read.",
                    ),
                ),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
            ],
            options={
                "db_table": "exports_mapsexport",
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="SiteRun",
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
                    "suspect_minutes",
                    models.PositiveSmallIntegerField(
                        default=0, help_text="After a failure, this many more are done one by one."
                    ),
                ),
                ("is_live", models.BooleanField(default=False)),
                (
                    "site_keys",
                    models.JSONField(help_text="A copy, so that editing the site changes no run."),
                ),
                (
                    "camera_keys",
                    models.JSONField(
                        help_text="A copy of each camera's, by its name in the results."
                    ),
                ),
                (
                    "skipped",
                    models.JSONField(
                        default=list, help_text="Of an upload's own tables: name and reason."
                    ),
                ),
                (
                    "notes",
                    models.JSONField(default=list, help_text="What its uploader should check."),
                ),
                ("start", models.DateTimeField(help_text="Its first minute.")),
                (
                    "end",
                    models.DateTimeField(
                        help_text="Its last minute. Null for a live run.", null=True
                    ),
                ),
                ("reached", models.DateTimeField(help_text="The last minute issued.", null=True)),
                ("minutes_done", models.PositiveIntegerField(default=0)),
                (
                    "site",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="runs",
                        to="sites.site",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="IssueMaps",
            fields=[
                (
                    "issue",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="maps",
                        serialize=False,
                        to="forecasts.issue",
                    ),
                ),
                (
                    "data",
                    models.BinaryField(help_text="In the format of `skyweb.forecasts.packing`."),
                ),
            ],
        ),
        migrations.CreateModel(
            name="MapsPiece",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("data", models.BinaryField()),
                (
                    "export",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="pieces",
                        to="forecasts.mapsexport",
                    ),
                ),
            ],
            options={
                "db_table": "exports_mapspiece",
            },
        ),
        migrations.CreateModel(
            name="SiteCheckpoint",
            fields=[
                (
                    "run",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="forecasts.siterun",
                    ),
                ),
                ("state", models.BinaryField(help_text="What `SiteForecaster.save` gave.")),
                (
                    "heard",
                    models.DateTimeField(
                        help_text="The last minute that had a frame or a reading."
                    ),
                ),
                (
                    "taken",
                    models.JSONField(
                        help_text="The time of each camera's last frame that it has taken."
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="mapsexport",
            name="run",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="exports",
                to="forecasts.siterun",
            ),
        ),
        migrations.AddField(
            model_name="issue",
            name="run",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="issues",
                to="forecasts.siterun",
            ),
        ),
        migrations.CreateModel(
            name="CameraRun",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "name",
                    models.TextField(
                        help_text="Of the camera's folder, and so of it in the site's results."
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="site_uses",
                        to="runs.run",
                    ),
                ),
                (
                    "site_run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="camera_runs",
                        to="forecasts.siterun",
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="SiteStream",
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
                    "suspect_minutes",
                    models.PositiveSmallIntegerField(
                        default=0, help_text="After a failure, this many more are done one by one."
                    ),
                ),
                (
                    "received_at",
                    models.DateTimeField(help_text="When a new reading last arrived.", null=True),
                ),
                (
                    "newest",
                    models.DateTimeField(help_text="The time of the newest reading.", null=True),
                ),
                ("next_at", models.DateTimeField(help_text="When to look at it again.")),
                (
                    "held_since",
                    models.DateTimeField(
                        help_text="Since when it has been awaiting data.", null=True
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="forecasts.siterun",
                    ),
                ),
                (
                    "site",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="stream",
                        to="sites.site",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ReadingMinute",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "minute",
                    models.DateTimeField(
                        help_text="The first whole minute at or after their times."
                    ),
                ),
                (
                    "values",
                    models.JSONField(help_text="By time, in the form of `readings.Measurement`."),
                ),
                (
                    "is_new",
                    models.BooleanField(
                        help_text="Posted, and not yet taken by the live forecaster."
                    ),
                ),
                (
                    "site",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="readings",
                        to="sites.site",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("site", "minute"), name="one_row_a_minute")
                ],
            },
        ),
        migrations.AddIndex(
            model_name="siterun",
            index=models.Index(
                condition=models.Q(("status__in", ("queued", "running"))),
                fields=["due_at"],
                name="siterun_due",
            ),
        ),
        migrations.AddIndex(
            model_name="mapsexport",
            index=models.Index(
                condition=models.Q(("status__in", ("queued", "running"))),
                fields=["due_at"],
                name="mapsexport_due",
            ),
        ),
        migrations.AddConstraint(
            model_name="mapsexport",
            constraint=models.UniqueConstraint(
                fields=("run", "start", "end"), name="one_export_of_a_span"
            ),
        ),
        migrations.AddConstraint(
            model_name="issue",
            constraint=models.UniqueConstraint(fields=("run", "time"), name="one_issue_a_minute"),
        ),
        migrations.AddIndex(
            model_name="sitestream",
            index=models.Index(
                condition=models.Q(("status__in", ("queued", "running"))),
                fields=["due_at"],
                name="sitestream_due",
            ),
        ),
    ]
