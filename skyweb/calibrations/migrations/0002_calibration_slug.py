from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("calibrations", "0001_initial")]
    operations = [
        migrations.AddField(
            "calibration",
            "slug",
            models.CharField(
                blank=True,
                db_default="",
                help_text="Of the camera to add, if it was named beforehand.",
                max_length=50,
            ),
        ),
    ]
