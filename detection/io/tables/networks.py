"""The fixed layouts of the radiation networks, read by pvlib. Their times are in UTC."""

import gzip
import io
import re
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from detection.common.arrays import Floats
from detection.io.sources.limits import MAX_FILE_BYTES
from detection.io.sources.members import Member, UnusableFileError

_GZIP = b"\x1f\x8b"
_DAILY = rb"[^\n]*\n *-?[\d.]+ +-?[\d.]+ +-?\d+ [^\n]*\n *(?:19|20)\d\d(?: +-?[\d.]+){%b} *\r?\n"
_LAYOUTS = {
    "BSRN": re.compile(rb"\*[UC]0001"),
    "SURFRAD": re.compile(_DAILY % b"47"),
    "SOLRAD": re.compile(_DAILY % b"21,30"),
}


def read(member: Member, head: bytes) -> Floats | None:
    """Rows of Unix seconds, GHI, air temperature and pressure. None if it is no network's file."""
    if is_packed := head.startswith(_GZIP):
        with suppress(zlib.error):
            head = zlib.decompressobj(wbits=31).decompress(head, len(head) + 4096)
    network = next((name for name, start in _LAYOUTS.items() if start.match(head)), None)
    if network is None:
        return None
    from pvlib import iotools

    data = member.read()
    try:
        with tempfile.TemporaryDirectory() as folder:
            if is_packed:
                data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES)
            # pvlib takes only a path. It tells Madison's wider layout by the name.
            is_wide = network == "SOLRAD" and len(head.splitlines()[2].split()) > 22
            path = Path(folder, "msn.dat" if is_wide else "table.dat")
            path.write_text(data.decode("ascii", "replace").replace("\r", ""), "ascii", "replace")
            table = getattr(iotools, f"read_{network.lower()}")(path)[0]
            values = table.reindex(columns=["ghi", "temp_air", "pressure"]).astype(float)
            if "ghi_flag" in table:
                values.loc[table["ghi_flag"] == 1, "ghi"] = np.nan  # The network calls it bad.
            return np.column_stack([table.index.as_unit("s").asi8, values])
    except Exception as error:  # On a damaged file, its parsers raise every kind.
        raise UnusableFileError(member.name, f"a {network} file that is damaged") from error
