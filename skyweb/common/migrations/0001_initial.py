from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Submission",
            fields=[
                (
                    "form",
                    models.CharField(
                        help_text="A digest that names it.",
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "content",
                    models.CharField(
                        help_text="A keyed digest of its values and files.", max_length=64
                    ),
                ),
                ("location", models.TextField(help_text="The page that shows the outcome.")),
                ("sent_at", models.DateTimeField(auto_now=True, db_index=True)),
            ],
        ),
    ]
