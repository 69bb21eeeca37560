from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("runs", "0007_uncompressed_arrays"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="models_used",
            field=models.JSONField(
                help_text="Each `Detector.models` in order, with the `first_frame` that it did.",
                null=True,
            ),
        ),
    ]
