from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("sequences", "0006_camera_app"),
    ]

    operations = [
        migrations.AddField(
            model_name="frame",
            name="faults",
            field=models.JSONField(db_default=[], default=list, help_text="That the intake found."),
        ),
    ]
