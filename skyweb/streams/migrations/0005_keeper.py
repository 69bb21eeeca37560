from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("streams", "0004_stream_memory"),
    ]

    operations = [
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
    ]
