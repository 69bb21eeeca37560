import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("cameras", "0003_camera_reset_at"),
    ]

    operations = [
        migrations.CreateModel(
            name="Stay",
            fields=[
                (
                    "camera",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="stay",
                        serialize=False,
                        to="cameras.camera",
                    ),
                ),
                ("number", models.PositiveIntegerField(help_text="The count of stays since 1970.")),
            ],
        ),
    ]
