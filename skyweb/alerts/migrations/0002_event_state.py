from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("alerts", "0001_initial"),
    ]

    operations = [
        migrations.AlterField(
            model_name="webhook",
            name="memory",
            field=models.JSONField(default=dict, help_text="The `EventState` of what it was sent."),
        ),
    ]
