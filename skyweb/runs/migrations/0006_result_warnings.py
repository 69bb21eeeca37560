from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("runs", "0005_result_oktas"),
        ("sequences", "0007_frame_faults"),
    ]

    operations = [
        migrations.AddField(
            model_name="result",
            name="warnings",
            field=models.JSONField(help_text="Null if there are none.", null=True),
        ),
        migrations.AddIndex(
            model_name="result",
            index=models.Index(
                condition=models.Q(("warnings__isnull", False)),
                fields=["run"],
                name="result_warned",
            ),
        ),
    ]
