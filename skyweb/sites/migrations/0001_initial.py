import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("cameras", "0004_camera_upload_keys"),
    ]

    operations = [
        migrations.CreateModel(
            name="Site",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("slug", models.SlugField(unique=True)),
                (
                    "name",
                    models.TextField(
                        blank=True, help_text="For pages. If empty, they show the slug."
                    ),
                ),
                ("keys", models.JSONField(help_text="The keys of its site file.")),
                (
                    "retention_days",
                    models.PositiveSmallIntegerField(
                        default=7, help_text="Live forecasts lose their maps after this."
                    ),
                ),
                ("is_simulated", models.BooleanField(default=False)),
                (
                    "is_demo",
                    models.BooleanField(
                        default=False, help_text="If so, the API takes no readings."
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
            ],
            options={
                "ordering": ["slug"],
            },
        ),
        migrations.CreateModel(
            name="SiteCamera",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "camera",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="cameras.camera",
                    ),
                ),
                (
                    "site",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="sites.site",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="site",
            name="cameras",
            field=models.ManyToManyField(
                related_name="sites", through="sites.SiteCamera", to="cameras.camera"
            ),
        ),
        migrations.AddConstraint(
            model_name="sitecamera",
            constraint=models.UniqueConstraint(fields=("site", "camera"), name="one_use_a_site"),
        ),
    ]
