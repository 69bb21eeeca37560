from django.db import migrations

# PostgreSQL would try to compress both, which takes longer than a frame and saves little.
_COLUMNS = [("runs_checkpoint", "state"), ("runs_detail", "maps")]


class Migration(migrations.Migration):
    dependencies = [
        ("runs", "0006_result_warnings"),
    ]

    operations = [
        migrations.RunSQL(
            f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL",
            f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTENDED",
        )
        for table, column in _COLUMNS
    ]
