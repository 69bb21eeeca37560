from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("demo", "0001_initial")]

    operations = [
        migrations.AddField(
            model_name="stay",
            name="role",
            field=models.CharField(
                choices=[("thermal", "Thermal"), ("visible", "Visible"), ("tracker", "Tracker")],
                db_default="",
                help_text="Empty until it has joined a site.",
                max_length=10,
            ),
        ),
    ]
