"""How well `calibrate` finds simulated cameras that have a known tilt and distortion.

python -m benchmarks.lens
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context

import numpy as np

import skyweb  # noqa: F401 - keeps the libraries to one thread
from detection.calibration import calibrate
from detection.camera import Camera
from detection.frame import Frame
from detection.geometry.view import View
from detection.simulation import simulate
from detection.simulation.visible import draw_sky, draw_station

ARCS = {"8 h, 32 frames": (8, 32), "3 h, 18 frames": (3, 18), "6 h, 6 frames": (6, 6)}
_SHAPES = {"visible": (200, 200), "thermal": (120, 160)}
_LOWEST_UP = 0.26  # errors are taken over the sky above 15°


def draw_camera(band: str, rng: np.random.Generator) -> Camera:
    """Three in four are fisheyes. The wide pinholes lean toward the noon Sun."""
    rows, columns = _SHAPES[band]
    is_fisheye = rng.uniform() < 0.75
    middle = np.array([columns, rows]) / 2 + rng.normal(0, 0.02 if is_fisheye else 0.005, 2) * rows
    return Camera.from_dict(
        {
            "band": band,
            "latitude": rng.choice([20, 35, 50]),
            "longitude": 0,
            "lens": "fisheye" if is_fisheye else "pinhole",
            "centre_px": tuple(middle),
            "horizon_radius_px": rows * rng.uniform(0.42, 0.55) if is_fisheye else None,
            "diagonal_fov_deg": None if is_fisheye else rng.uniform(100, 125),
            "top_azimuth_deg": rng.uniform(0, 360),
            "mirrored": rng.uniform() < 0.3,
            "tilt_deg": rng.uniform(0, 6 if is_fisheye else 30),
            "tilt_azimuth_deg": rng.uniform(0, 360) if is_fisheye else rng.normal(180, 15),
            "distortion": rng.uniform(-0.15, 0.05),
        }
    )


def frames(camera: Camera, seed: int, hours: float, count: int) -> Iterator[Frame]:
    """Around noon in May, under broken cloud on two days in three."""
    start = datetime(2021, 5, 15, 12 + seed % 3 - 1, tzinfo=UTC) - timedelta(hours=hours / 2)
    timing = {"start": start, "frame_count": count, "interval_s": 3600 * hours / (count - 1)}
    shape, genera = _SHAPES[camera.band], [(), ("cu",), ("ci",)][seed // 3 % 3]
    if camera.band == "visible":
        sky = draw_sky(draw_station(seed, shape, camera), seed, genera)
        return (frame for frame, _ in replace(sky, **timing))  # type: ignore[arg-type]
    warm = simulate(genera[0] if genera else "clear", seed, camera=camera, shape=shape)
    return (frame for frame, _ in replace(warm, **timing))  # type: ignore[arg-type]


def trial(band: str, arc: str, seed: int) -> tuple[float, ...] | None:
    """In degrees: the errors of the Sun, the sky and north; then 1 for a false claim."""
    true = draw_camera(band, np.random.default_rng(seed))
    site = Camera.from_dict({"band": band, "latitude": true.latitude, "longitude": 0}, "", False)
    found = calibrate(frames(true, seed, *ARCS[arc]), site)
    if found.camera is None:
        return None
    views = [View(camera, 0, _SHAPES[band]) for camera in (true, found.camera)]
    angles = np.degrees(
        np.arccos(np.sum(views[0].directions * views[1].directions, -1).clip(-1, 1))
    )
    north_deg = abs((found.camera.top_azimuth_deg - true.top_azimuth_deg + 180) % 360 - 180)
    is_false = bool(found.clock_ahead_h) or any(
        one.basis == "measured" and one.value != getattr(true, one.key)
        for one in found.findings
        if one.key in ("lens", "mirrored")
    )
    sky_deg = float(np.median(angles[views[0].directions[..., 2] > _LOWEST_UP]))
    return found.error_deg or 0, sky_deg, north_deg, is_false


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-seed", type=int, default=4_000_000)
    parser.add_argument("--cameras", type=int, default=24)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.cameras)
    print("| Band | Frames | Calibrated | Sun | Whole sky | North | Wrong clock, lens or mirror |")
    print("| --- " * 7 + "|")
    with get_context("spawn").Pool() as pool:
        for band in _SHAPES:
            for arc in ARCS:
                done = np.array(
                    list(filter(None, pool.starmap(trial, [(band, arc, n) for n in seeds])))
                )
                errors = (f"{np.median(one):.1f}° ({one.max():.1f}°)" for one in done.T[:3])
                cells = [
                    band,
                    arc,
                    f"{len(done)} of {len(seeds)}",
                    *errors,
                    f"{done[:, 3].sum():.0f}",
                ]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
