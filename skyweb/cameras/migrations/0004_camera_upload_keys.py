"""Tell the cameras that uploads made from those that users added."""

from django.apps.registry import Apps
from django.db import migrations, models


def mark_uploaded(apps: Apps, schema_editor: object) -> None:
    """Uploads named their cameras for the mount, and their first run has the keys they gave."""
    runs = apps.get_model("runs", "Run").objects.order_by("pk")
    cameras = apps.get_model("cameras", "Camera").objects
    for camera in cameras.filter(slug__regex=r"^(zenith|sun-tracker)-[0-9]+$"):
        first = runs.filter(sequence__camera=camera).first()
        if first and not first.is_live:
            cameras.filter(pk=camera.pk).update(upload_keys=first.camera_keys)


class Migration(migrations.Migration):
    dependencies = [
        ("cameras", "0003_camera_reset_at"),
        ("runs", "0009_learning"),
    ]

    operations = [
        migrations.AddField(
            model_name="camera",
            name="upload_keys",
            field=models.JSONField(
                help_text="With which an upload made it. Null if none did.", null=True
            ),
        ),
        migrations.RunPython(mark_uploaded, migrations.RunPython.noop),
    ]
