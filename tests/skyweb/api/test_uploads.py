from django.core.files.uploadedfile import SimpleUploadedFile

from detection.simulation import simulate, write_girasol


def test_too_many_files_are_told_the_limit_and_the_way_round_it(api_client):
    files = [SimpleUploadedFile(f"{n}.png", b"x") for n in range(101)]
    [error] = api_client.post("/api/v1/sequences", {"files": files}).json()["errors"]
    assert "100 files" in error["message"]
    assert "zip" in error["message"]


def test_frames_half_a_second_apart_each_have_an_address(api_client, tmp_path):
    paths = sorted(write_girasol(simulate("cu", frame_count=2), tmp_path).glob("infrared/*"))
    names = ("1592780340.png", "1592780340.5.png")
    files = [
        SimpleUploadedFile(name, path.read_bytes()) for name, path in zip(names, paths, strict=True)
    ]
    sequence = api_client.post("/api/v1/sequences", {"files": files, "camera": "girasol"}).json()
    url = f"/api/v1/sequences/{sequence['id']}/frames"
    listed = [frame["unix_s"] for frame in api_client.get(url).json()["items"]]
    assert list(map(str, listed)) == ["1592780340", "1592780340.5"]
    assert [api_client.get(f"{url}/{one}").content for one in listed] == [
        p.read_bytes() for p in paths
    ]
