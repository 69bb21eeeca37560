from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("alerts", "0002_event_state"),
    ]

    operations = [
        migrations.AddField(
            model_name="webhook",
            name="failing_since",
            field=models.DateTimeField(help_text="Null if the last try succeeded.", null=True),
        ),
        migrations.AddField(
            model_name="webhook",
            name="is_enabled",
            field=models.BooleanField(db_default=True, default=True),
        ),
        migrations.AddField(
            model_name="webhook",
            name="last_error",
            field=models.TextField(db_default="", default="", help_text="While it is failing."),
        ),
        migrations.AddField(
            model_name="webhook",
            name="not_before",
            field=models.DateTimeField(
                help_text="Its receiver asked to wait until then.", null=True
            ),
        ),
    ]
