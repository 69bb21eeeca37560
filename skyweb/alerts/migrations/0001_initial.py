import uuid

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import skyweb.alerts.models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("cameras", "0002_camera_is_demo"),
    ]

    operations = [
        migrations.CreateModel(
            name="Webhook",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("url", models.TextField()),
                ("events", models.JSONField()),
                (
                    "ramp_pct",
                    models.PositiveSmallIntegerField(help_text="Of the clear sky's irradiance."),
                ),
                (
                    "secret",
                    models.CharField(default=skyweb.alerts.models.new_secret, max_length=100),
                ),
                (
                    "memory",
                    models.JSONField(
                        default=dict, help_text="What has been told: a `events.Memory`."
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "camera",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="webhooks",
                        to="cameras.camera",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Delivery",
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
                    "message_id",
                    models.UUIDField(default=uuid.uuid4, help_text="The same in every try."),
                ),
                ("event", models.CharField(max_length=30)),
                ("body", models.TextField()),
                ("tries", models.PositiveSmallIntegerField(default=0)),
                ("not_before", models.DateTimeField(null=True)),
                (
                    "http_status",
                    models.PositiveSmallIntegerField(help_text="Of the last try.", null=True),
                ),
                (
                    "webhook",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="alerts.webhook",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "indexes": [
                    models.Index(
                        condition=models.Q(("status__in", ("queued", "running"))),
                        fields=["due_at"],
                        name="delivery_due",
                    )
                ],
            },
        ),
    ]
