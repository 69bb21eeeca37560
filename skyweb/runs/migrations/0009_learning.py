from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("cameras", "0003_camera_reset_at"),
        ("runs", "0008_run_models_used"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="started_from",
            field=models.JSONField(
                help_text="The `frames`, `time` and `run_id` behind its `StartingPoint`, if any.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="run",
            name="reset_at",
            field=models.DateTimeField(
                help_text="Its camera's. The detector holds nothing from before that reset.",
                null=True,
            ),
        ),
        migrations.CreateModel(
            name="StartingPoint",
            fields=[
                ("state", models.BinaryField(help_text="What `LearntCamera.save` gave.")),
                (
                    "run",
                    models.OneToOneField(
                        on_delete=models.CASCADE, primary_key=True, serialize=False, to="runs.run"
                    ),
                ),
                (
                    "reset_at",
                    models.DateTimeField(
                        help_text="The camera's, when this was copied.", null=True
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Learning",
            fields=[
                ("state", models.BinaryField(help_text="What `LearntCamera.save` gave.")),
                (
                    "camera",
                    models.OneToOneField(
                        on_delete=models.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="cameras.camera",
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        null=True, on_delete=models.SET_NULL, related_name="+", to="runs.run"
                    ),
                ),
                ("camera_keys", models.JSONField(help_text="With which it was learnt.")),
                (
                    "frames",
                    models.PositiveBigIntegerField(help_text="From how many it was learnt."),
                ),
                ("time", models.DateTimeField(help_text="Of the last of those frames.")),
                ("renewed_at", models.DateTimeField(auto_now=True)),
            ],
        ),
        # As for a checkpoint: PostgreSQL would try to compress it, which is slow and saves little.
        migrations.RunSQL(
            "ALTER TABLE runs_learning ALTER COLUMN state SET STORAGE EXTERNAL",
            migrations.RunSQL.noop,
        ),
    ]
