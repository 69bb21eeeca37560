from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("reports", "0003_unit_job")]
    operations = [
        migrations.AddField(
            "unitjob",
            "last_frame_pk",
            models.BigIntegerField(
                null=True, help_text="Frames stored after this one are not in the copied labels."
            ),
        ),
    ]
