from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("uploads", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="draft",
            name="received_bytes",
            field=models.PositiveBigIntegerField(db_default=0, default=0),
        ),
    ]
