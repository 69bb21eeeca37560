from dataclasses import replace
from datetime import timedelta

import cv2
import numpy as np
import pytest

from detection.geometry.view import View
from detection.simulation import CloudLayer, simulate_site

HEIGHT_M = 1500
FROZEN = CloudLayer(HEIGHT_M, 270, 10, thickness_m=0, lifetime_s=np.inf, size_m=1500)
AXIS_M = np.arange(-1200, 1201, 40.0)
GROUND_M = np.stack(np.meshgrid(AXIS_M, AXIS_M), axis=-1)


def a_site(**options):
    return replace(simulate_site("cu", 3, minutes=1, **options), layers=(FROZEN,))


def with_camera(simulation, name, **fields):
    cameras = {**simulation.cameras, name: replace(simulation.cameras[name], **fields)}
    return replace(simulation, cameras=cameras)


def cloud_above(simulation, name, points_m, height_m=HEIGHT_M):
    """Whether a camera's first frame shows cloud over these points, as they were at the start."""
    frame, truth = next(simulation.frames(name))
    travel_m = FROZEN.wind * HEIGHT_M * (frame.time - simulation.start).total_seconds()
    view = View(simulation.cameras[name].camera, frame.time.timestamp(), truth.mask.shape)
    pixels = view.plane_to_pixels((points_m + travel_m - simulation.position_m(name)) / height_m)
    return cv2.remap(truth.mask, pixels.astype(np.float32), None, cv2.INTER_NEAREST) == 1


def agreement(simulation, height_m=HEIGHT_M):
    one, other = (cloud_above(simulation, name, GROUND_M, height_m) for name in simulation.cameras)
    return np.mean(one == other)


def test_cameras_of_both_bands_see_one_cloud_at_its_true_height():
    simulation = a_site(baseline_m=800)
    apart_m = np.subtract(*map(simulation.position_m, simulation.cameras))
    assert np.hypot(*apart_m) == pytest.approx(800, abs=0.5)
    assert agreement(simulation) > 0.95
    assert agreement(simulation, 0.7 * HEIGHT_M) < 0.9
    assert agreement(simulation, 1.5 * HEIGHT_M) < 0.9


def test_shadows_lie_under_the_cloud_as_the_sun_projects_it():
    simulation = a_site()
    sun = View(simulation.cameras["camera_1"].camera, simulation.start.timestamp(), (8, 8)).sun
    ghi_w_m2 = simulation.irradiance_w_m2(simulation.start, GROUND_M)
    shaded = ghi_w_m2 < 0.98 * ghi_w_m2.max()

    def matching(height_m):
        toward_sun_m = GROUND_M + height_m * sun[:2] / sun[2]
        return np.mean(shaded == cloud_above(simulation, "camera_1", toward_sun_m))

    assert matching(HEIGHT_M) > max(0.85, matching(0.85 * HEIGHT_M), matching(1.15 * HEIGHT_M))


def test_a_blocks_power_follows_the_light_on_its_own_ground():
    simulation = a_site(bands=())
    centres_m = 300 * (np.indices((3, 3)).reshape(2, -1).T[:, ::-1] - 1.0)
    times = [simulation.start + timedelta(minutes=minute) for minute in range(0, 20, 2)]
    power_kw = [list(simulation.power_kw(time).values()) for time in times]
    points_m = centres_m[:, None] + GROUND_M[::6, ::6].reshape(-1, 2) / 9
    ghi_w_m2 = [simulation.irradiance_w_m2(time, points_m).mean(axis=1) for time in times]
    assert np.corrcoef(np.ravel(power_kw), np.ravel(ghi_w_m2))[0, 1] > 0.98
    assert not any(simulation.power_kw(simulation.start + timedelta(hours=12)).values())


def test_panels_that_face_the_sun_give_more_and_inverters_clip():
    clear = replace(a_site(bands=("thermal",)), layers=())
    east, north, _ = View(clear.cameras["camera_1"].camera, clear.start.timestamp(), (8, 8)).sun
    sun_deg = np.degrees(np.arctan2(east, north))

    def power_kw(**keys):
        block = clear.site.blocks[0].model_copy(update=keys)
        site = clear.site.model_copy(update={"blocks": (block,)})
        return replace(clear, site=site).power_kw(clear.start)["A1"]

    toward = power_kw(panel_tilt_deg=20, panel_azimuth_deg=sun_deg % 360)
    away = power_kw(panel_tilt_deg=20, panel_azimuth_deg=(sun_deg + 180) % 360)
    assert away < power_kw() < toward
    assert power_kw(panel_mount="tracker", panel_azimuth_deg=(sun_deg + 90) % 360) >= toward
    assert power_kw(inverter_kw=100) == 100


def test_a_wrong_clock_changes_the_stamps_alone():
    simulation = a_site(size_px=48)
    ahead = with_camera(simulation, "camera_2", clock_offset_s=32, last_s=20)
    [(stamped, _)], (true, _) = ahead.frames("camera_2"), next(simulation.frames("camera_2"))
    assert stamped.time - true.time == timedelta(seconds=32)
    assert np.array_equal(stamped.image, true.image)


def test_an_error_of_north_is_the_true_bearing_less_the_stated():
    simulation = with_camera(a_site(), "camera_2", north_error_deg=15)
    assert agreement(simulation) < 0.9
    placed = simulation.cameras["camera_2"]
    camera = placed.camera.model_copy(
        update={"top_azimuth_deg": placed.camera.top_azimuth_deg + 15}
    )
    mended = with_camera(simulation, "camera_2", camera=camera, north_error_deg=0)
    images = (next(one.frames("camera_2"))[0].image for one in (simulation, mended))
    assert np.array_equal(*images)


def test_the_sky_and_the_power_are_the_same_for_any_cameras():
    both, none = (simulate_site("cu-ac", 5, bands=bands) for bands in (("visible",) * 2, ()))
    assert both.layers == none.layers
    assert both.power_kw(both.start) == none.power_kw(none.start)
