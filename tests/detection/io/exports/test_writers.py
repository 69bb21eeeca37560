import csv
import io
from datetime import UTC, datetime

import cv2
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from detection.io import ResultWriter, csv_line, layer_rows
from detection.results import FrameResult, Layer, Maps, Status, WindSource

TIME = datetime(2018, 1, 8, 15, 47, 30, tzinfo=UTC)


def test_result_files_have_the_documented_form(tmp_path):
    layers = (Layer(0.25, 270.04, 4.5, 2000, WindSource.MEASURED, 0, True, 1500, 2600), Layer(0.5))
    mask = np.array([[0, 1], [2, 255]], np.uint8)
    maps = Maps((4, 4), mask, *[np.zeros((2, 2))] * 5)
    (tmp_path / "masks").mkdir()
    (tmp_path / "masks" / "1500000000.png").write_bytes(b"from an earlier run")

    with ResultWriter(tmp_path, masks=True) as writer:
        writer.write(FrameResult(TIME, Status.OK, 2, 0.9, 0.75, layers, maps, oktas=6))
        writer.write(FrameResult(TIME.replace(second=45), Status.UNUSABLE))

    assert (tmp_path / "frames.csv").read_bytes() == (
        b"time,status,layers,confidence,cloud_fraction,oktas\n"
        b"2018-01-08T15:47:30Z,ok,2,0.9000,0.7500,6\n"
        b"2018-01-08T15:47:45Z,unusable,,,,\n"
    )
    assert (tmp_path / "layers.csv").read_bytes() == (
        b"time,layer,direction_from_deg,speed_per_km,height_m,speed_m_s,cover,identity,wind,"
        b"order_known,height_p10_m,height_p90_m\n"
        b"2018-01-08T15:47:30Z,1,270.0,4.500,2000,9.00,0.2500,0,measured,true,1500,2600\n"
        b"2018-01-08T15:47:30Z,2,,,,,0.5000,,unknown,true,,\n"
    )
    (path,) = (tmp_path / "masks").iterdir()
    assert path.name == "1515426450.png"
    written = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    np.testing.assert_array_equal(written, mask.repeat(2, 0).repeat(2, 1), strict=True)


def test_no_cell_is_nan_minus_zero_or_360_degrees():
    layer = Layer(0.5, 359.97, float("nan"), -0.2)
    (row,) = layer_rows(FrameResult(TIME, Status.OK, layers=(layer,)))
    assert row[2:6] == ["0.0", "", "0", ""]


def test_text_is_never_a_formula_and_numbers_stay_numbers():
    formulas = ["=1+1", "+A1", "-1+1", "@SUM(A1)", " =1", "\tx"]
    assert csv_line(formulas) == ",".join(f"'{cell}" for cell in formulas) + "\n"
    assert csv_line(["-3.5", "-1e-05", "", "a=b"]) == "-3.5,-1e-05,,a=b\n"


@given(st.lists(st.text('01a.,-:+=" \n', max_size=4), max_size=4))
def test_any_row_reads_back_and_holds_no_formula(cells):
    [found] = csv.reader(io.StringIO(csv_line(cells), newline=""))
    assert [cell.removeprefix("'") for cell in found] == cells
    for cell in found:
        if cell.startswith(("-", "+", "=")):
            float(cell)
