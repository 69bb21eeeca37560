from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("cameras", "0001_initial"),
        ("accounts", "0004_camera_app"),
        ("streams", "0003_camera_app"),
        ("sequences", "0005_sequence_units"),
    ]
    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField(
                    "sequence",
                    "camera",
                    models.ForeignKey("cameras.camera", models.PROTECT, related_name="sequences"),
                ),
                migrations.DeleteModel("Camera"),
            ]
        )
    ]
