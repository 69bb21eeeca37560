"""A simulation as files, which are read like any camera's."""

import json
from pathlib import Path

import cv2
import numpy as np

from detection.errors import InputError
from detection.io.spreadsheets.writing import csv_line, format_time
from detection.io.tables.readings import HPA_PER_MMHG, IRRADIANCE, WEATHER
from detection.simulation.render import Simulation


def write_girasol(simulation: Simulation, folder: Path) -> Path:
    """Write frames and tables in Girasol's layout, with `camera.toml` and `labels.csv`.

    Parameters
    ----------
    simulation
        Its frames must fall on whole seconds, or `InputError` is raised.
    folder
        Is made if need be. In `labels.csv`, a frame that has no right count has an empty label.

    Returns
    -------
    `folder`, which `skyweb detect` takes as an input.
    """
    if simulation.interval_s % 1 or simulation.start.microsecond:
        raise InputError("Girasol's file names hold whole seconds, and these frames' times don't.")
    is_visible = simulation.camera.band == "visible"
    subfolder, ending = ("visible", "VI.png") if is_visible else ("infrared", "IR.png")
    (folder / subfolder).mkdir(parents=True, exist_ok=True)
    labels, weather, irradiance = [["time", "layers"]], [], []
    for frame, truth in simulation:
        second, readings = round(frame.time.timestamp()), frame.readings
        image = frame.image
        pixels = image[..., ::-1] if is_visible else np.rint(100 * image).astype(np.uint16)
        png = cv2.imencode(".png", pixels)[1]
        (folder / subfolder / f"{second}{ending}").write_bytes(png.tobytes())
        labels.append([format_time(frame.time), "" if truth.count is None else str(truth.count)])
        pressure_mmhg = readings.pressure_hpa and readings.pressure_hpa / HPA_PER_MMHG
        air = (readings.air_temperature_c, readings.dew_point_c, pressure_mmhg)
        # The wind at the ground is not simulated, so its two columns stay empty.
        if simulation.has_weather:
            weather.append(_row(second, *air, None, None, simulation.atmosphere.humidity_pct))
        if readings.ghi_w_m2 is not None:
            irradiance.append(_row(second, readings.ghi_w_m2))

    day = f"{simulation.start:%Y_%m_%d}.csv"
    _write_table(folder / "labels.csv", labels)
    _write_table(folder / WEATHER.folder / day, weather)
    _write_table(folder / IRRADIANCE.folder / day, irradiance)
    keys = (f"{key} = {json.dumps(value)}\n" for key, value in simulation.camera.to_dict().items())
    (folder / "camera.toml").write_text("".join(keys), encoding="utf-8")
    return folder


def _row(second: int, *values: float | None) -> list[str]:
    return [str(second), *("" if value is None else f"{value:.3f}" for value in values)]


def _write_table(path: Path, rows: list[list[str]]) -> None:
    if rows:
        path.parent.mkdir(exist_ok=True)
        path.write_text("".join(map(csv_line, rows)), encoding="utf-8", newline="")
