"""This module lets one writer at a time into a folder, among threads and among processes.

The lock leaves no file behind, and ends with its process however that ends.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_RETRY_S, _DENIALS = 0.02, 10
_held = threading.local()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock a folder. It is made if need be, and removed again if nothing is put into it.

    A thread may lock a folder that it holds already.
    """
    held, key = vars(_held), os.path.realpath(folder)
    if key in held:
        yield
        return
    made = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        while (handle := _acquire(folder)) is None:
            time.sleep(_RETRY_S)
        held[key] = handle
        yield
    finally:
        if key in held and sys.platform == "win32":  # there the lock is a file in the folder
            os.close(held.pop(key))
        for each in made:
            with suppress(OSError):
                each.rmdir()
        if key in held:
            os.close(held.pop(key))


def _acquire(folder: Path) -> int | None:
    """Return a descriptor that holds the lock until it is closed; None means try again."""
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":  # it cannot lock a folder, but deletes such a file on closing
        return _acquire_by_file(folder / ".sordor-nmr.lock", os.O_TEMPORARY)
    import fcntl

    with suppress(FileNotFoundError):  # the writer before us may take the folder away again
        handle = os.open(folder, os.O_RDONLY)
        with suppress(OSError):  # a few network file systems have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        if folder.exists() and os.path.samestat(os.fstat(handle), folder.stat()):
            return handle
        os.close(handle)
    return None


def _acquire_by_file(path: Path, flags: int) -> int | None:
    """Make the lock's file. A folder that takes no file of ours goes without a lock."""
    for _ in range(_DENIALS):
        try:
            return os.open(path, os.O_CREAT | os.O_EXCL | flags)
        except (FileExistsError, FileNotFoundError):  # the last writer may take the folder away
            return None
        except PermissionError:  # Windows also says so while the last holder's file is going
            time.sleep(_RETRY_S)
    return os.open(os.devnull, os.O_RDONLY)
