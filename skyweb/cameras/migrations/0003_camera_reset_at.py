from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("cameras", "0002_camera_is_demo"),
    ]

    operations = [
        migrations.AddField(
            model_name="camera",
            name="reset_at",
            field=models.DateTimeField(
                help_text="When what it had learnt was last reset.", null=True
            ),
        ),
    ]
