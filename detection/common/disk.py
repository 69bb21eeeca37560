"""Tell a fault of the disk from a fault of the data."""

import errno

# Full, over quota or a size limit, read-only, failing, or out of file handles.
_FAULTS = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG),
    *(errno.EROFS, errno.EIO, errno.EMFILE, errno.ENFILE),
}


def disk_fault(error: BaseException | None) -> OSError | None:
    """The disk's fault that `error` is, or that it was raised for. None if there is none."""
    while error:
        if isinstance(error, OSError) and error.errno in _FAULTS:
            return error
        error = error.__context__
    return None


def raise_unless_the_files_fault(error: BaseException) -> None:
    """Raise the machine's fault behind a failure to read a file, such as a full temporary disk.

    A read error belongs to that one file, which may lie on a damaged card.
    """
    if (fault := disk_fault(error)) and fault.errno != errno.EIO:
        raise fault from None
