from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("runs", "0004_suspect_frames")]

    operations = [
        migrations.AddField(
            model_name="result",
            name="oktas",
            field=models.PositiveSmallIntegerField(null=True),
        ),
    ]
