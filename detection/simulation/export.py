"""A simulation as files, which are read like any camera's."""

import json
from pathlib import Path

import cv2
import numpy as np

from detection.camera import Camera
from detection.errors import InputError
from detection.frame import Frame
from detection.io.spreadsheets.writing import csv_line, format_time
from detection.io.tables.readings import HPA_PER_MMHG, IRRADIANCE, WEATHER
from detection.simulation.render import Simulation
from detection.simulation.sites import SiteSimulation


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
    _write_camera(simulation.camera, folder)
    labels, weather, irradiance = [["time", "layers"]], [], []
    for frame, truth in simulation:
        second, readings = round(frame.time.timestamp()), frame.readings
        _write_frame(frame, folder)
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
    return folder


def write_site(simulation: SiteSimulation, folder: Path) -> Path:
    """Write `site.toml`, the blocks' `power.csv`, and a folder of frames for each camera.

    A thermal camera's folder has the weather too. Returns `folder`, which is made if need be, and
    which `skyweb detect` takes as an input.
    """
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text(simulation.site.to_toml(), encoding="utf-8")
    for name, placed in simulation.cameras.items():
        _write_camera(placed.camera, folder / name)
        weather = [["time", "air temperature (°C)", "dew point (°C)", "pressure (hPa)"]]
        for frame, _ in simulation.frames(name):
            _write_frame(frame, folder / name)
            air = frame.readings
            values = air.air_temperature_c, air.dew_point_c, air.pressure_hpa
            weather.append(_row(round(frame.time.timestamp()), *values))
        if placed.camera.band == "thermal":
            _write_table(folder / name / "weather.csv", weather)
    if simulation.site.blocks:
        header = ["time", *(f"{block.name} (kW)" for block in simulation.site.blocks)]
        rows = (
            [format_time(time), *(f"{kw:.1f}" for kw in simulation.power_kw(time).values())]
            for time in simulation.meter_times
        )
        _write_table(folder / "power.csv", [header, *rows])
    return folder


def _write_camera(camera: Camera, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    keys = (f"{key} = {json.dumps(value)}\n" for key, value in camera.to_dict().items())
    (folder / "camera.toml").write_text("".join(keys), encoding="utf-8")


def _write_frame(frame: Frame, folder: Path) -> None:
    """As a PNG in Girasol's layout: of colours, or of centikelvin."""
    image, second = frame.image, round(frame.time.timestamp())
    if image.ndim == 3:
        path, pixels = folder / "visible" / f"{second}VI.png", image[..., ::-1]
    else:
        path, pixels = folder / "infrared" / f"{second}IR.png", np.rint(100 * image).astype("u2")
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(cv2.imencode(".png", pixels)[1].tobytes())


def _row(second: int, *values: float | None) -> list[str]:
    return [str(second), *("" if value is None else f"{value:.3f}" for value in values)]


def _write_table(path: Path, rows: list[list[str]]) -> None:
    if rows:
        path.parent.mkdir(exist_ok=True)
        path.write_text("".join(map(csv_line, rows)), encoding="utf-8", newline="")
