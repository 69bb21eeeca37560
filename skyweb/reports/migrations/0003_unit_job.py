from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("reports", "0002_verification_report")]
    operations = [
        migrations.RenameModel("Unit", "UnitJob"),
        migrations.RenameIndex("unitjob", "unitjob_due", "unit_due"),
    ]
