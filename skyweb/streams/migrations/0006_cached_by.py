from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("streams", "0005_keeper"),
    ]

    operations = [
        migrations.RenameField(model_name="stream", old_name="keeper", new_name="cached_by"),
        migrations.AlterField(
            model_name="stream",
            name="memory",
            field=models.JSONField(db_default={}, default=dict, help_text="A `StreamChecks`."),
        ),
    ]
