"""A copy of a state folder, for a command that must leave it as it is. Even reading through SQLite would not."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from adapters.store import database
from adapters.store.sqlite_store import SqliteStore
from stream.errors import ForebandError

_ATTEMPTS = 5
_WAL_HEADER_BYTES = 32  # which change whenever the log starts again


@contextlib.contextmanager
def copy_of(folder: Path, *, history: int) -> Iterator[SqliteStore]:
    """A monitor may be running on the folder."""
    with tempfile.TemporaryDirectory() as temporary:
        copy = Path(temporary, "copy-of-state")
        with database.explaining(folder):
            if not any(_copied_whole(folder, copy) for _ in range(_ATTEMPTS)):
                raise ForebandError(f"{folder} changes too fast to be copied; try again, or stop its monitor")
        with blaming(folder, copy), contextlib.closing(SqliteStore(copy, history=history)) as store:
            yield store


@contextlib.contextmanager
def blaming(folder: Path, copy: Path) -> Iterator[None]:
    """What is wrong with a copy is told of the folder, which is the one that the user knows."""
    try:
        yield
    except ForebandError as error:
        raise ForebandError(str(error).replace(str(copy), str(folder))) from None


def _copied_whole(folder: Path, copy: Path) -> bool:
    """A log that only grows meanwhile does no harm: SQLite takes its whole transactions."""
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir()
    before = _generation(folder)
    for path in database.files_of(folder):
        with contextlib.suppress(FileNotFoundError):
            shutil.copyfile(path, copy / path.name)
    return _generation(folder) == before


def _generation(folder: Path) -> tuple[int, int, bytes]:
    status, header = (folder / database.FILE_NAME).stat(), b""
    with contextlib.suppress(FileNotFoundError), (folder / f"{database.FILE_NAME}-wal").open("rb") as wal:
        header = wal.read(_WAL_HEADER_BYTES)
    return status.st_mtime_ns, status.st_size, header
