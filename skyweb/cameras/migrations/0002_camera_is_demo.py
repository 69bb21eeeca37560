from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("cameras", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="camera",
            name="is_demo",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="If so, it is simulated, and takes no other frames.",
            ),
        ),
    ]
