"""Studies that varied the flow scored the criteria with the default flow, whatever a row chose."""

from typing import Any

from django.db import migrations

DEFAULT_FLOW = {"window_px": 16, "tau": 1e-8, "sigma": 1}
WITHOUT_FLOW = ("beta(T)", "gamma(T)", "gaussian(T)", "tracker")


def set_aside_or_redo(apps: Any, schema_editor: Any) -> None:
    """A finished study's criteria of another flow become unknown. One under way fits them again."""
    for study in apps.get_model("reports", "Study").objects.defer("train", "test").iterator():
        if not any(study.options.get(name) for name in ("windows_px", "taus", "sigmas")):
            continue
        if study.status in ("queued", "running"):
            done = study.units.filter(status="done", part__method="paper")
            done.update(status="queued", output=None, finished_at=None, attempts=0)
        used = DEFAULT_FLOW | study.options.get("settings", {})
        for row in study.rows or []:
            if row["likelihood"] not in WITHOUT_FLOW and any(
                row["settings"][key] != used[key] for key in DEFAULT_FLOW
            ):
                row["criteria_of_default_flow"], row["criteria"] = row["criteria"], {}
        study.save(update_fields=["rows"])


class Migration(migrations.Migration):
    dependencies = [("reports", "0004_unit_last_frame")]
    operations = [migrations.RunPython(set_aside_or_redo, migrations.RunPython.noop)]
