from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("cameras", "0001_initial"), ("accounts", "0003_readers_and_attempts")]
    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField(
                    "token",
                    "camera",
                    models.ForeignKey(
                        "cameras.camera",
                        models.CASCADE,
                        blank=True,
                        null=True,
                        related_name="tokens",
                    ),
                )
            ]
        )
    ]
