from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("cameras", "0001_initial"), ("streams", "0002_suspect_frames")]
    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField(
                    "stream",
                    "camera",
                    models.OneToOneField("cameras.camera", models.CASCADE, related_name="stream"),
                ),
                migrations.AlterField(
                    "readinghour",
                    "camera",
                    models.ForeignKey(
                        "cameras.camera", models.CASCADE, db_index=False, related_name="+"
                    ),
                ),
            ]
        )
    ]
