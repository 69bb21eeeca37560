import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from detection import InputError, Source
from detection.io import Upload, group_inputs, open_input
from detection.simulation import simulate_site, write_site

CAMERAS = {"camera_1": 3, "camera_2": 2}  # with their frames


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    simulation = simulate_site("cu", 1, minutes=1, size_px=48, blocks=(1, 2))
    return write_site(simulation, tmp_path_factory.mktemp("site") / "plant")


@pytest.fixture
def plant(written, tmp_path):
    return shutil.copytree(written, tmp_path / "plant")


def summary(inputs):
    with open_input(inputs) as site:
        cameras = {name: len(list(source)) for name, source in site.cameras.items()}
        return site.name, cameras, len(list(site.readings())), site.remarks()


def zipped(folder):
    return Path(shutil.make_archive(folder, "zip", folder.parent, folder.name))


def test_a_folder_an_archive_and_uploads_give_the_same_site(plant):
    with ExitStack() as stack:
        uploads = [
            Upload(str(path.relative_to(plant.parent)), stack.enter_context(path.open("rb")))
            for path in plant.rglob("*.*")
        ]
        [expanded] = group_inputs(sorted(plant.iterdir()))
        for inputs in (plant, zipped(plant), uploads, expanded):
            assert summary(inputs) == ("plant", CAMERAS, 5, [])


def test_archives_beside_a_loose_site_file_are_its_cameras(plant):
    paths = [zipped(plant / "camera_1"), zipped(plant / "camera_2"), plant / "site.toml"]
    with ExitStack() as stack:
        uploads = [Upload(path.name, stack.enter_context(path.open("rb"))) for path in paths]
        assert summary(uploads) == ("site", CAMERAS, 0, [])


def test_an_input_with_no_site_file_is_a_sequence(plant):
    with open_input(plant / "camera_1") as source:
        assert isinstance(source, Source)


def test_a_site_may_have_no_camera_or_one_beside_its_file(plant):
    shutil.rmtree(plant / "camera_2")
    moved = (plant / "camera_1").rename(plant.parent / "moved")
    assert summary(plant) == ("plant", {}, 5, [])
    shutil.copytree(moved, plant, dirs_exist_ok=True)
    assert summary(plant) == ("plant", {"camera": 3}, 5, [])


def test_cameras_in_folders_of_one_name_are_told_apart(plant):
    for old, new in zip(CAMERAS, ("east", "west"), strict=True):
        (plant / new).mkdir()
        (plant / old).rename(plant / new / "sky")
    assert summary(plant)[1] == {"east-sky": 3, "west-sky": 2}


def test_a_camera_with_no_frames_and_stray_files_are_reported(plant):
    shutil.rmtree(plant / "camera_2" / "visible")
    (plant / "layout.pdf").write_bytes(b"%PDF")
    assert summary(plant)[1:] == (
        {"camera_1": 3},
        5,
        [
            "skipped camera_2: no usable frame. It holds no image.",
            "skipped layout.pdf: in no folder that has a camera.toml.",
        ],
    )


def test_the_sites_weather_serves_cameras_that_have_none(plant):
    header, first, *_ = (plant / "camera_1" / "weather.csv").read_text("utf-8").splitlines()
    second, own_c, *rest = first.split(",")
    (plant / "weather.csv").write_text(f"{header}\n{second},33,{','.join(rest)}", "utf-8")
    with open_input(plant) as site:
        frames = [next(iter(source)).frame for source in site.cameras.values()]
    assert [frame.readings.air_temperature_c for frame in frames] == [float(own_c), 33]
    assert [frame.readings.power_kw for frame in frames] == [None, None]


def test_the_sites_zone_serves_cameras_that_state_none(plant):
    file = plant / "site.toml"
    file.write_text(f'time_zone = "Asia/Tokyo"\n{file.read_text()}')
    with (plant / "camera_2" / "camera.toml").open("a") as camera:
        camera.write('time_zone = "UTC"\n')
    with open_input(plant) as site:
        assert [one.time_zone for one in site.camera_keys.values()] == ["Asia/Tokyo", "UTC"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("site.toml", "[[block]", "plant: site.toml: not valid TOML"),
        ("camera_1/site.toml", "", "plant: it has several site files"),
        ("camera_1/camera.toml", "lens = 3", "plant/camera_1: camera.toml: lens"),
        ("camera_1/camera.toml", "diagonal_fov_deg = 60", "plant/camera_1: .* needs its latitude"),
    ],
)
def test_a_wrong_description_refuses_the_site(plant, name, text, message):
    (plant / name).write_text(text)
    with pytest.raises(InputError, match=message):
        summary(plant)
