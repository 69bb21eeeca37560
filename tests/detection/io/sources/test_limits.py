"""Small files that claim to be large, read by a process whose memory is capped."""

import gzip
import io
import struct
import subprocess
import sys
import tarfile
import zipfile

import cv2
import numpy as np
import pytest
import tifffile

from detection.camera import Camera
from detection.io import Upload, open_source

T = 1_515_426_450
CAPPED = """
import resource, sys
from pathlib import Path
import psutil, tifffile
from detection.camera import Camera
from detection.errors import InputError
from detection.io import open_source

cap = psutil.Process().memory_info().vms + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in Path(sys.argv[1]).iterdir():
    try:
        with open_source([path], Camera(diagonal_fov_deg=60)) as source:
            print(path.name, sum(1 for _ in source), "frames")
    except InputError as error:
        print(path.name, error)
"""


def tar_header(size, kind=tarfile.REGTYPE):
    info = tarfile.TarInfo(f"{T}.png")
    info.size, info.type = size, kind
    return gzip.compress(info.tobuf(tarfile.GNU_FORMAT) + bytes(2048))


def zipped(name, data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return file.getvalue()


def zip_claiming(size):
    data = bytearray(zipped(f"{T}.png", b"x"))
    struct.pack_into("<I", data, data.index(b"PK\1\2") + 24, size)
    return bytes(data)


def zip_of_many(count):
    """Its closing record admits to one file."""
    directory = (b"PK\1\2" + bytes(42)) * count
    return directory + struct.pack("<4s4H2IH", b"PK\5\6", 0, 0, 1, 1, len(directory), 0, 0)


def npy_claiming(*shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def huge_tiff():
    file = io.BytesIO()
    tifffile.imwrite(file, np.ones((8, 8), "u2"), metadata=None)
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages.first.tags[tag].overwrite(60_000)
    return file.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_each_limit_refuses_before_memory_is_taken(tmp_path):
    deep = b""
    for _ in range(5):
        deep = zipped("inner.zip", deep)
    cases = {
        "size.tgz": (tar_header(2**40), "more than 64 GiB"),
        "ratio.tgz": (tar_header(2**31), "more than 200 times"),
        "header.tgz": (tar_header(2**32, tarfile.GNUTYPE_LONGNAME), "not a tar archive"),
        "ratio.zip": (zip_claiming(2**31), "more than 200 times"),
        "inner.zip": (zipped("a.zip", zip_claiming(2**31)), "more than 200 times"),
        "file.zip": (zip_claiming(2**29), "larger than 128 MiB"),
        "count.zip": (zip_of_many(900_000), "more than 400,000 files"),
        "deep.zip": (deep, "nested more than 3 deep"),
        "stack.npy": (npy_claiming(10**9, 60, 80), "more than 400,000 files or frames"),
        f"{T}.npy": (npy_claiming(60_000, 60_000), "more than 25,000,000 pixels"),
        f"{T}.tif": (huge_tiff(), "more than 25,000,000 pixels"),
        f"{T}.pgm": (b"P5 60000 60000 65535\n", "more than 25,000,000 pixels"),
        f"{T}.png": (cv2.imencode(".png", np.ones((4900, 4900), "u2"))[1], "5,000,000 pixels"),
        f"{T}.csv": (b"1," * 10**7, "nor a grid of numbers"),
    }
    for name, (data, _) in cases.items():
        (tmp_path / name).write_bytes(data)
    command = [sys.executable, "-c", CAPPED, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    said = dict(line.split(" ", 1) for line in done.stdout.splitlines())
    assert {name: said[name] for name, (_, cause) in cases.items() if cause not in said[name]} == {}


def test_a_compressed_tar_in_reverse_order_is_read_once_and_writes_no_file(tmp_path, monkeypatch):
    class Counting(io.BytesIO):
        total = 0

        def read(self, size=-1):
            data = super().read(size)
            self.total += len(data)
            return data

    (tmp_path / "place").mkdir()
    monkeypatch.chdir(tmp_path / "place")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "place"))
    file, random = Counting(), np.random.default_rng(0)
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        for index in range(200):
            data = cv2.imencode(".png", random.integers(25_000, 25_100, (30, 40), "u2"))[1]
            info = tarfile.TarInfo(f"{'..' if index % 2 else tmp_path}/{T - index}.png")
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    with open_source([Upload("a.tgz", file)], Camera(diagonal_fov_deg=60)) as source:
        assert sum(1 for _ in source) == 200
        assert list(tmp_path.rglob("*")) == [tmp_path / "place"]
    assert file.total < 2.5 * len(file.getvalue())
