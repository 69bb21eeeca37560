import django.db.models.functions.datetime
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("streams", "0004_stream_memory"),
    ]

    operations = [
        migrations.AddField(
            model_name="stream",
            name="frames_done",
            field=models.PositiveBigIntegerField(db_default=0, default=0),
        ),
        migrations.AddField(
            model_name="stream",
            name="frames_failed",
            field=models.PositiveBigIntegerField(
                db_default=0,
                default=0,
                help_text="Of those, with the status `error` or `unusable`.",
            ),
        ),
        migrations.AddField(
            model_name="stream",
            name="keeper",
            field=models.CharField(
                db_default="",
                default="",
                help_text="The process that has the detector.",
                max_length=32,
            ),
        ),
        migrations.AddField(
            model_name="stream",
            name="unsaved_frames",
            field=models.PositiveSmallIntegerField(
                db_default=0,
                default=0,
                help_text="The run's last results, which its checkpoint lacks.",
            ),
        ),
        migrations.AddField(
            model_name="waiting",
            name="queued_at",
            field=models.DateTimeField(
                db_default=django.db.models.functions.datetime.Now(),
                default=django.utils.timezone.now,
            ),
        ),
    ]
