import pytest

from detection.camera import BUILT_IN_CAMERAS, Camera, load_camera
from detection.errors import InputError


def test_a_camera_file_with_a_byte_order_mark_is_read(tmp_path):
    path = tmp_path / "roof.toml"
    path.write_text(
        'lens = "fisheye"\ncentre_px = [238, 322]\nhorizon_radius_px = 238', "utf-8-sig"
    )
    camera = load_camera(path)
    assert (camera.centre_px, camera.horizon_radius_px, camera.latitude) == ((238, 322), 238, None)
    assert Camera.from_dict(camera.to_dict()) == camera


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "diagonal_fov_deg"),
        ("diagonal_fov_deg = 180", "diagonal_fov_deg"),
        ("diagonal_fov_deg = 60\nlatitude = 35", "longitude"),
        ("diagonal_fov_deg = 60\nlatitude = 95\nlongitude = 0", "latitude"),
        ("diagonal_fov_deg = 60\ntop_azimuth_deg = nan", "top_azimuth_deg"),
        ("diagonal_fov_deg = 60\nlattitude = 35", "lattitude"),
        ('lens = "fisheye"', "centre_px"),
        ("lens = ", "not valid TOML"),
        (b"\x89PNG\xff\xfe", "not valid TOML"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"(?s)roof.toml.*{cause}"):
        Camera.from_toml(text, "roof.toml")


def test_an_unknown_name_lists_the_built_in_cameras():
    assert load_camera("girasol") is BUILT_IN_CAMERAS["girasol"]
    with pytest.raises(InputError, match="girasol"):
        load_camera("sunflower")
