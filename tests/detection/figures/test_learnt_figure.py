from base64 import b64decode

import cv2
import numpy as np
import pytest

from detection.figures.learnt import learnt_figure

FIXTURES = np.arange(12).reshape(3, 4) == 1


def pixels(figure):
    png = b64decode(figure.layout.images[0].source.partition(",")[2])
    rgb = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_COLOR_RGB)
    step = len(rgb) // 3
    return [f"rgb{tuple(pixel)}" for pixel in rgb[::step, ::step].reshape(-1, 3).tolist()]


@pytest.mark.parametrize("value", [250.0, np.nan, (40.0, 90.0, 200.0)], ids=str)
def test_fixtures_and_the_unknown_have_the_legend_s_colours(value):
    clear_sky = np.full((3, 4, *np.shape(value)), value)
    clear_sky[0, :2] = np.nan
    figure = learnt_figure(clear_sky, FIXTURES)
    fixture, unknown = (trace.marker.color for trace in figure.data[:2])

    shown = pixels(figure)
    assert shown[:2] == [unknown, fixture]
    assert (shown[2] == unknown) == np.isnan(value).any()
    assert (shown[2] == "rgb(40, 90, 200)") == (np.ndim(value) == 1)


def test_the_pointer_reads_a_pixel_s_temperature():
    clear_k = 230 + np.arange(12.0).reshape(3, 4)
    points = learnt_figure(clear_k, FIXTURES).data[2]
    assert (points.x[6], points.y[6], points.marker.color[6]) == (2.5, 1.5, 236)
