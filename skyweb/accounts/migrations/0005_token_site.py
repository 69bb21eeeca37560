import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0004_camera_app"),
        ("cameras", "0004_camera_upload_keys"),
        ("sites", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="token",
            name="only_ingest_has_a_camera",
        ),
        migrations.AddField(
            model_name="token",
            name="site",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="tokens",
                to="sites.site",
            ),
        ),
        migrations.AlterField(
            model_name="token",
            name="scope",
            field=models.CharField(
                choices=[
                    ("read", "Read: see everything, change nothing"),
                    ("ingest", "Ingest: post one camera's frames"),
                    ("readings", "Readings: post one site's measurements"),
                    ("write", "Write: see and change everything"),
                ],
                default="write",
                max_length=10,
            ),
        ),
        migrations.AddConstraint(
            model_name="token",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("camera__isnull", False), ("scope", "ingest")),
                    models.Q(
                        ("camera__isnull", True), ("scope__in", ["read", "readings", "write"])
                    ),
                    _connector="OR",
                ),
                name="only_ingest_has_a_camera",
                violation_error_message="An ingest token needs a camera, and no other takes one.",
            ),
        ),
        migrations.AddConstraint(
            model_name="token",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("scope", "readings"), ("site__isnull", False)),
                    models.Q(
                        ("site__isnull", True), models.Q(("scope", "readings"), _negated=True)
                    ),
                    _connector="OR",
                ),
                name="only_readings_has_a_site",
                violation_error_message="A readings token needs a site, and no other takes one.",
            ),
        ),
    ]
