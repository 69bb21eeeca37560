from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("streams", "0003_camera_app"),
    ]

    operations = [
        migrations.AddField(
            model_name="stream",
            name="memory",
            field=models.JSONField(db_default={}, default=dict, help_text="A `watch.Watch`."),
        ),
    ]
