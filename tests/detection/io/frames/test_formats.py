"""The same sky in every form, and the forms that must not pass for a sky."""

import io
import struct
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta

import cv2
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from imagecodecs import jpeg2k_encode

from detection.camera import Camera
from detection.errors import InputError
from detection.io import MissingSettingError, Upload, decode_image, open_source

CAMERA = Camera(diagonal_fov_deg=60)
START = datetime(2018, 1, 8, 15, 47, 30, tzinfo=UTC)
TIMES = [START + timedelta(seconds=15 * index) for index in range(12)]
SCHEDULE = {"start": "2018-01-08T15:47:30Z", "interval_s": 15}
_NOISE = np.random.default_rng(0).normal(size=(12, 60, 80))
SKY = np.array([2550 + 600 * cv2.GaussianBlur(n, (0, 0), 3) + n for n in _NOISE]).astype("u2") * 10
SKY[:, 5, 7] = 0
KELVIN = np.where(SKY > 0, SKY / 100, np.nan)


def written(write, *args, **options):
    file = io.BytesIO()
    write(file, *args, **options)
    return file.getvalue()


def png(pixels):
    return cv2.imencode(".png", pixels)[1].tobytes()


def tiff(pixels, **options):
    return written(tifffile.imwrite, pixels, **options)


def text(pixels, separator=",", mark="."):
    rows = (separator.join(f"{value:.2f}".replace(".", mark) for value in row) for row in pixels)
    return "\r\n".join(rows) + "\r\n"


def numbered(pixels):
    rows = (f"{index},{row}" for index, row in enumerate(text(pixels).split()))
    return "\n".join(["," + ",".join(map(str, range(80))), *rows])


def telemetry(pixels, rows, first):
    extra = np.zeros((rows, 80), np.uint16)
    extra[0, :6] = 14, 51_234, 3, 2096, 30_115, 30_020
    return png(np.vstack([extra, pixels] if first else [pixels, extra]))


def each(name, encode):
    names = (name.format(t=t, s=int(t.timestamp()), n=n + 1) for n, t in enumerate(TIMES))
    files = dict(zip(names, map(encode, SKY), strict=True))
    return {key: data.encode() if isinstance(data, str) else data for key, data in files.items()}


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(files, mode="w:gz"):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode=mode) as archive:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return file.getvalue()


def dated_stack():
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        for time, pixels in zip(TIMES, SKY, strict=True):
            writer.write(pixels, datetime=f"{time:%Y:%m:%d %H:%M:%S}", metadata=None)
    return file.getvalue()


def read(files, **keys):
    uploads = [Upload(name, io.BytesIO(data)) for name, data in files.items()]
    with open_source(uploads, CAMERA, keys) as source:
        return list(source), dict(source.skipped)


PNGS = each("{s}.png", png)
CLUTTER = {"README.txt": b"Roof", "Thumbs.db": b"x", "__MACOSX/._1.png": b"x"}
HEADER = "sensor;left\nwidth;80\nunit;degrees Celsius\n\n"
FORMS = {
    "png": PNGS,
    "decikelvin, milliseconds": each("{s}000.PNG", lambda p: png(p // 10)),
    "swapped": each("{t:%Y%m%d%H%M%S}.png", lambda p: png(p.byteswap())),
    "telemetry first": each("{s}.png", lambda p: telemetry(p, 3, first=True)),
    "telemetry last": each("{s}.png", lambda p: telemetry(p, 1, first=False)),
    "lzw tiff": each("{t:%Y%m%d_%H%M%S}.TIF", lambda p: tiff(p, compression="lzw")),
    "big-endian tiff": each("{s}.tiff", lambda p: tiff(p, byteorder=">")),
    "float tiff": each("{s}.tif", lambda p: tiff((p / 100 - 273.15).astype("f4"))),
    "dated stack": {"stack.tif": dated_stack()},
    "pgm": each("{s}.pgm", lambda p: b"P5\n# sky\n80 60\n65535\n" + p.astype(">u2").tobytes()),
    "little-endian pgm": each("{s}.pgm", lambda p: b"P5 80 60 40000\n" + p.tobytes()),
    "plain pgm": each("{s}.pgm", lambda p: "P2 80 60 65535\n" + " ".join(map(str, p.flat))),
    "npy": each("{t:%Y-%m-%dT%H-%M-%SZ}.npy", lambda p: written(np.save, np.asfortranarray(p))),
    "npz": each("{s}.npz", lambda p: written(np.savez_compressed, p / 100)),
    "csv": each("{s}.csv", lambda p: text(p / 100)),
    "decimal commas": each("{s}.csv", lambda p: HEADER + text(p / 100 - 273.15, ";", ",")),
    "utf-16 tabs": each("{s}.txt", lambda p: text(p, "\t").encode("utf-16")),
    "spaces": each("{s}.csv", lambda p: text(p / 100, "  ")),
    "numbered csv": each("{s}.csv", numbered),
    "tar": {"a.TAR.GZ": tarred({f"./../{n}": d for n, d in reversed(PNGS.items())} | CLUTTER)},
    "nested": {"a.zip": zipped({"b/c.tar.xz": tarred({"d.zip": zipped(PNGS)}, "w:xz")} | CLUTTER)},
}
UNTIMED_FORMS = {
    "numbered": each("frame{n}.png", png) | {"a.png": png(np.ones((9, 9), "u1"))} | CLUTTER,
    "text": each("f{n}.txt", lambda p: text(p / 100, " ")) | CLUTTER,
    "tiff stack": {"stack.tif": tiff(SKY, imagej=True)},
    "export's date": each("f{n}.tif", lambda p: tiff(p, datetime="2024:05:05 10:00:00")),
    "date and counter": each("20180108_{n:06}.png", png),
    "npy stack in a zip": {"a.zip": zipped({"sky.npy": written(np.save, SKY / 100)})},
}


@pytest.mark.parametrize("form", [*FORMS, *UNTIMED_FORMS])
def test_the_same_sky_is_read_from_every_form(form, monkeypatch):
    monkeypatch.setattr("detection.io.sources.archives._COPY_FROM_BYTES", 100_000)
    if form in UNTIMED_FORMS:
        with pytest.raises(MissingSettingError, match="Give a start and an interval"):
            read(UNTIMED_FORMS[form])
    records, skipped = read(FORMS[form]) if form in FORMS else read(UNTIMED_FORMS[form], **SCHEDULE)
    assert skipped.keys() <= {"README.txt", "a.png"}
    assert [record.time for record in records] == TIMES
    np.testing.assert_array_equal([record.frame.image for record in records], KELVIN)
    np.testing.assert_array_equal(decode_image(records[3].data, CAMERA), KELVIN[3])


GREY = cv2.normalize(SKY[0].clip(24_000), None, 120, 255, cv2.NORM_MINMAX)


@pytest.mark.parametrize(
    ("suffix", "data", "cause"),
    [
        ("tif", tiff(SKY[0] // 4), "Raw counts"),
        ("tif", tiff(SKY[0] - 9000), "could be centikelvin or raw counts"),
        ("png", png(GREY), "grey levels"),
        ("png", png(GREY * 257), "8-bit picture widened"),
        ("png", png((GREY - 120) * 400), "not a sky"),
        ("npy", written(np.save, GREY / 255), "grey levels"),
        ("jpg", cv2.imencode(".jpg", GREY.astype("u1"))[1].tobytes(), "no FLIR temperatures"),
        ("tif", tiff(np.dstack([SKY[0]] * 3)), "colour"),
        ("npy", written(np.save, SKY[0].astype(object)), "never loaded"),
        ("csv", f"unit;Fahrenheit\n{text(SKY[0] / 1000)}".encode(), "Fahrenheit"),
        ("csv", text(SKY[0] / 100, ",", ",").encode(), "not a sky"),
        ("csv", f"{text(SKY[0])}\n{text(SKY[1])}".encode(), "its own file"),
        ("csv", text(SKY[0]).encode()[:-300], "cut short"),
        ("tif", tiff(SKY[0])[:-300], "cut short"),
        ("npy", written(np.save, SKY[0])[:-300], "cut short"),
        ("pgm", b"P5 80 60 65535\n" + SKY[0].tobytes()[:-300], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_sky_is_refused_with_its_cause(suffix, data, cause):
    with pytest.raises(InputError, match=cause):
        read({f"1515426450.{suffix}": data})


def test_a_sensor_with_62_rows_keeps_them():
    pixels = np.vstack([SKY[0], SKY[0, :-3:-1]])
    assert decode_image(png(pixels), CAMERA).shape == (62, 80)


def flir_block(kelvin, pack=np.ndarray.tobytes, time=None, west_min=0):
    r1, r2, b, offset, emissivity = 15_000, 0.0125, 1400, -6000, 0.9
    sky, reflected = (r1 / r2 / np.expm1(b / k) for k in (kelvin, 280))
    counts = np.rint(emissivity * sky + (1 - emissivity) * reflected - offset).astype("<u2")
    raw = struct.pack("<3H26x", 2, 80, 60) + pack(counts)
    info = bytearray(b"\2".ljust(0x390, b"\0"))
    struct.pack_into("<6f4xf", info, 0x20, emissivity, 0, 280, 290, 290, 1, 0.5)
    struct.pack_into("<3f", info, 0x58, r1, b, 1)
    struct.pack_into("<if", info, 0x308, offset, r2)
    rows = struct.pack(">" + "H10xII12x" * 2, 1, 128, len(raw), 32, 128 + len(raw), len(info))
    struct.pack_into("<IIh", info, 0x384, int(time.timestamp()) if time else 0, 0, west_min)
    return struct.pack(">4s16x3I32x", b"FFF", 100, 64, 2) + rows + raw + info


def flir_jpeg(block):
    body, picture = b"FLIR\0\1\0\0" + block, cv2.imencode(".jpg", GREY.astype("u1"))[1].tobytes()
    return picture[:2] + struct.pack(">HH", 0xFFE1, len(body) + 2) + body + picture[2:]


@pytest.mark.parametrize("pack", [np.ndarray.tobytes, lambda counts: png(counts.byteswap())])
def test_a_flir_jpeg_is_read_through_its_planck_curve(pack):
    kelvin = np.nan_to_num(KELVIN[0], nan=250)
    (record,), _ = read({"1515426450.JPG": flir_jpeg(flir_block(kelvin, pack))}, units="celsius")
    np.testing.assert_allclose(record.frame.image, kelvin, atol=0.02)


def test_bad_frames_are_reported_and_keep_their_place_in_a_schedule():
    bad = {
        "f1.tif": tiff(SKY[0, :30]),
        "f3.tif": tiff(SKY[2])[:20],
        "f10.tif": tiff(SKY[9] * 0),
    }
    records, skipped = read(each("f{n}.tif", tiff) | bad, **SCHEDULE)
    assert skipped.keys() == bad.keys()
    assert [record.time for record in records] == [TIMES[i] for i in (1, 3, 4, 5, 6, 7, 8, 10, 11)]


@pytest.mark.parametrize(
    ("name", "data", "keys"),
    [
        ("a.tgz", tarred(PNGS), {}),
        ("a.tar", tarred(PNGS, "w"), {}),
        ("a.tif", dated_stack(), SCHEDULE),
        ("a.npy", written(np.save, SKY), SCHEDULE),
    ],
    ids=["tgz", "tar", "tif", "npy"],
)
def test_the_frames_before_a_cut_are_used_and_the_cut_is_reported(name, data, keys):
    records, skipped = read({name: data[: len(data) // 2]}, **keys)
    assert len(records) > 3
    np.testing.assert_array_equal([one.frame.image for one in records], KELVIN[: len(records)])
    assert all("cut short" in reason for reason in skipped.values())
    assert skipped


@pytest.mark.parametrize("name", ["FLIR0001.jpg", "FLIR_20180108_084730.jpg"])
def test_a_flir_jpeg_knows_its_clocks_offset(name):
    block = flir_block(np.nan_to_num(KELVIN[0], nan=250), time=START, west_min=420)
    assert read({name: flir_jpeg(block)})[0][0].time == START


def test_a_flir_seq_gives_each_frame_its_time_and_reports_a_cut():
    kelvin = np.nan_to_num(KELVIN, nan=250)
    blocks = [flir_block(k, time=t, west_min=-60) for k, t in zip(kelvin, TIMES, strict=True)]
    records, skipped = read({"day.seq": bytes(8).join(blocks)[:-5000]})
    assert [one.time for one in records] == TIMES[:-1]
    np.testing.assert_allclose([one.frame.image for one in records], kelvin[:-1], atol=0.02)
    assert list(skipped) == ["day.seq#12"]


def as_fits(pixels, kind=fits.PrimaryHDU, **cards):
    unit = kind(pixels, fits.Header({key.replace("_", "-"): text for key, text in cards.items()}))
    return written(
        fits.HDUList([unit] if kind is fits.PrimaryHDU else [fits.PrimaryHDU(), unit]).writeto
    )


def numbered_files(name, encode):
    return {name.format(n): encode(*pair) for n, pair in enumerate(zip(SKY, TIMES, strict=True))}


def by_time(form, encode=png, hours=0):
    return {
        f"{t + timedelta(hours=hours):{form}}": encode(k) for k, t in zip(SKY, TIMES, strict=True)
    }


def scaled(step_k, zero_k):
    return lambda k: written(np.save, np.where(k > 0, (k / 100 - zero_k) / step_k, 0))


MORE_FORMS = {
    "JPEG 2000": (by_time("%Y%m%dT%H%M%SZ.jp2", jpeg2k_encode), {}),
    "FITS": (numbered_files("{}.fits", lambda k, t: as_fits(k, DATE_OBS=f"{t:%FT%T}")), {}),
    "FITS upside down, by TAI": (
        numbered_files(
            "{}.fit",
            lambda k, t: as_fits(
                k[::-1],
                fits.CompImageHDU,
                ROWORDER="BOTTOM-UP",
                TIMESYS="TAI",
                DATE_OBS=f"{t:%F}",
                TIME_OBS=f"{t + timedelta(seconds=37):%T}",
            ),
        ),
        {"time_zone": "Asia/Tokyo"},
    ),
    "FITS cube": ({"sky.fits": as_fits(SKY)}, SCHEDULE),
    "ImageJ": ({"sky.tif": tiff(SKY, imagej=True, truncate=True, byteorder=">")}, SCHEDULE),
    "one directory": ({"sky.tif": tiff(SKY, truncate=True)}, SCHEDULE),
    "day folder": (by_time("%Y/%m/%d/%H%M%S.png"), {}),
    "day archive": ({"20180108.zip": zipped(by_time("%H-%M-%S.png"))}, {}),
    "pattern": (by_time("sky %d.%m.%y %I%M%S%p.png"), {"name_pattern": "%d.%m.%y %I%M%S%p"}),
    "counter": (
        {f"{t:%Y%m%dT%H%M%S}-{95 + n:04}.png": png(SKY[n]) for n, t in enumerate(TIMES)},
        {},
    ),
    "InfiRay": (by_time("%Y%m%d%H%M%S.npy", scaled(1 / 64, 0)), {"scale_k": 1 / 64}),
    "Optris": (
        by_time("%Y%m%d%H%M%S.npy", scaled(0.1, 173.15)),
        {"scale_k": 0.1, "offset_k": 173.15},
    ),
}


@pytest.mark.parametrize("form", MORE_FORMS)
def test_what_other_cameras_write_gives_the_same_sky_and_times(form):
    files, keys = MORE_FORMS[form]
    records, skipped = read(files, **keys)
    assert ([one.time for one in records], skipped) == (TIMES, {})
    np.testing.assert_allclose([one.frame.image for one in records], KELVIN, atol=1e-3)


@pytest.mark.parametrize(
    ("files", "keys", "cause"),
    [
        (MORE_FORMS["Optris"][0], {}, "Optris.*scale_k = 0.1 and offset_k = 173.15"),
        (
            {f"20180108/{120 + n:06}.png": png(k) for n, k in enumerate(SKY)},
            {},
            "times are unknown",
        ),
        ({"1515426450.jp2": jpeg2k_encode(SKY[0])[:-900]}, {}, "cut short"),
        ({"1515426450.fits": as_fits(SKY[0])[:6000]}, {}, "cut short"),
        (PNGS, {"name_pattern": "%H%M"}, "needs a year"),
        (PNGS, {"scale_k": 1, "units": "kelvin"}, "not both"),
    ],
)
def test_what_cannot_be_known_is_refused(files, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(files, **keys)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("camera.toml", "utf-16"), ("camera.toml", "cp1252"), ("camera.toml.txt", "utf-8-sig")],
)
def test_a_camera_file_from_notepad_finds_its_mask_in_a_zip_with_no_flag(name, encoding):
    keys = '# 35° N\r\ndiagonal_fov_deg = 60\r\nmask = "máscara.png"\r\n'.encode(encoding)
    mask, accent = png(np.full((60, 80), 255, "u1")), "a\u0301".encode()  # as macOS spells it
    data = zipped({name: keys, "m###scara.png": mask, **PNGS}).replace(b"m###s", b"m%bs" % accent)
    with open_source([Upload("sky.zip", io.BytesIO(data))]) as source:
        assert (len(list(source)), source.skipped) == (12, [])
        assert source.camera.mask_png
