import errno
from pathlib import Path

import pytest

from detection.io.frames.entries import decoder_errors_as
from detection.io.sources.members import UnusableFileError


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_temporary_disk_is_not_blamed_on_the_file_being_decoded():
    with pytest.raises(OSError) as raised, decoder_errors_as("sky.mp4", "not a video"):
        Path("/dev/full").write_bytes(b"frame")
    assert raised.value.errno == errno.ENOSPC


def test_a_read_error_is_the_files_own():
    with pytest.raises(UnusableFileError, match="sky"), decoder_errors_as("sky.mp4", "not a video"):
        raise OSError(errno.EIO, "Input/output error")
