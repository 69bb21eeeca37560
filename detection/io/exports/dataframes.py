"""The result tables as pandas data frames."""

import io
from collections.abc import Sequence

import pandas as pd

from detection.io.exports.texts import TABLES, Warnings
from detection.results import FrameResult

_TIME_COLUMNS = ("time", "first_time", "last_time")
# Every other column is float64. "Int64" is the integer type that allows missing values.
_DTYPES = {
    **dict.fromkeys([*_TIME_COLUMNS, "status", "wind", "basis", "code", "message"], "str"),
    **dict.fromkeys(["layer", "horizon_s"], "int64"),
    **dict.fromkeys(["layers", "oktas", "identity", "next_occlusion_layer"], "Int64"),
    "order_known": "bool",
}


def result_tables(results: Sequence[FrameResult]) -> dict[str, pd.DataFrame]:
    """The tables `frames`, `layers`, `forecast` and `warnings` of one sequence's results.

    They are parsed from the text of the CSV files, so both hold the same rounded values. A
    column's type doesn't depend on its values, and is the same in an empty table.
    """
    texts = {**TABLES, "warnings": Warnings()}
    return {name: _parse("".join(text.render(results))) for name, text in texts.items()}


def _parse(csv: str) -> pd.DataFrame:
    columns = csv.partition("\n")[0].split(",")
    table = pd.read_csv(
        io.StringIO(csv), dtype={name: _DTYPES.get(name, "float64") for name in columns}
    )
    for name in table.columns.intersection(_TIME_COLUMNS):
        table[name] = pd.to_datetime(table[name], format="ISO8601", utc=True).dt.as_unit("us")
    return table
