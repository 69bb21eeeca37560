"""The stored form of what a site issues: plain arrays and JSON, compressed with Zstandard.

Layers are exact, and power is as exact as `power.csv`. Maps are rounded to a step, and kept as the
differences between neighbouring rows. A field that is added to a result needs only a default.
"""

from dataclasses import replace
from typing import Any

import imagecodecs
import numpy as np

from detection.pipeline import state
from detection.sites import IrradianceMaps, PowerSeries, SiteResult

FORMAT_VERSION = 1
DECIMALS = 3  # Of kilowatts and of probabilities, as in `power.csv`.
GHI_STEP_W_M2 = 1.0  # Finer than any pyranometer is right.


def pack_result(result: SiteResult) -> bytes:
    """A result without its maps, for `Issue.result`."""
    rounded = replace(result, maps=None, power=tuple(map(_rounded, result.power)))
    return _pack({"result": rounded})


def unpack_result(packed: bytes | memoryview) -> SiteResult:
    result: SiteResult = state.rebuild(SiteResult, _unpack(packed)["result"])
    return result


def pack_maps(maps: IrradianceMaps) -> bytes:
    """A result's maps, for `IssueMaps.data`."""
    levels = np.rint(maps.ghi_w_m2 / GHI_STEP_W_M2).astype(np.int16)
    differences = np.diff(levels, axis=1, prepend=np.int16(0))
    return _pack({"maps": vars(maps) | {"ghi_w_m2": differences}, "step": GHI_STEP_W_M2})


def unpack_maps(packed: bytes | memoryview) -> IrradianceMaps:
    tree = _unpack(packed)
    ghi_w_m2 = (tree["maps"]["ghi_w_m2"].cumsum(axis=1) * tree["step"]).astype(np.float32)
    maps: IrradianceMaps = state.rebuild(IrradianceMaps, tree["maps"] | {"ghi_w_m2": ghi_w_m2})
    return maps


def _rounded(series: PowerSeries) -> PowerSeries:
    rounded: dict[str, Any] = {
        name: tuple(round(float(value), DECIMALS) for value in values)
        for name, values in vars(series).items()
        if isinstance(values, tuple) and values and not isinstance(values[0], str)
    }
    return replace(series, **rounded)


def _pack(tree: dict[str, Any]) -> bytes:
    return bytes(imagecodecs.zstd_encode(state.dump(tree, FORMAT_VERSION)))


def _unpack(packed: bytes | memoryview) -> dict[str, Any]:
    return state.load(
        bytes(imagecodecs.zstd_decode(bytes(packed))), "site's forecast", FORMAT_VERSION
    )
