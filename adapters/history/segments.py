"""A table as a row of Parquet files, each sorted by sensor and never changed: only added, merged or removed."""

import contextlib
import json
import logging
import os
import re
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from adapters.files.values import arrays
from adapters.store.database import sync_folder
from stream.events import Indices

logger = logging.getLogger(__name__)

_NAME = re.compile(r"(\d+)-(\d+)-(\d+)\.parquet")
_GROUP_ROWS = 8192  # a chart reads one row group of each file
_GROUPS_A_CHUNK = 32
_ABOUT = "foreband"


def stored_name(name: str) -> str:
    """Parquet holds only whole characters."""
    return name.encode(errors="backslashreplace").decode()


class Chunk(NamedTuple):
    """All the rows of some sensors, in the order of their names."""

    names: list[str]
    counts: Indices
    table: Any

    @classmethod
    def of(cls, names: Sequence[str], index: Indices, table: Any) -> "Chunk":
        """Row `i` is of `names[index[i]]`. A name may stand twice."""
        ranks = {name: rank for rank, name in enumerate(sorted(set(names)))}
        codes = np.array([ranks[name] for name in names], np.intp)[index]
        counts = np.bincount(codes, minlength=len(ranks))
        ordered = table.take(arrays.from_numpy(np.argsort(codes, kind="stable"))).combine_chunks()
        return cls([name for name, count in zip(ranks, counts, strict=True) if count], counts[counts > 0], ordered)

    @property
    def codes(self) -> Indices:
        return np.repeat(np.arange(len(self.names)), self.counts)

    def part(self, first: int, stop: int) -> "Chunk":
        start, length = int(self.counts[:first].sum()), int(self.counts[first:stop].sum())
        return Chunk(self.names[first:stop], self.counts[first:stop], self.table.slice(start, length))

    def where(self, wanted: Any) -> "Chunk":
        rows = np.flatnonzero(wanted)
        return Chunk.of(self.names, self.codes[rows], self.table.take(arrays.from_numpy(rows)))

    def column(self, name: str) -> Any:
        return self.table[name].combine_chunks()


@dataclass(frozen=True)
class About:
    first: int
    stop: int
    """It stands for the rows that came after the `first` so many, up to this count."""
    began: float
    ended: float
    """The plant's time when those came, which a stray reading does not move."""
    dated: bool = True
    through: int = 0
    """Of events and beads: the number that the last has in the monitor's state."""
    level: int = 0
    """How often its detail has been halved for want of room."""
    generation: int = 0
    earliest: float = np.inf
    latest: float = -np.inf
    starts: list[str] = field(default_factory=list)
    """The first sensor of each row group."""


class Segment:
    def __init__(self, source: Any, path: Path | None) -> None:
        """`source` is the path, or the bytes where no file is kept."""
        self.path, self.source = path, source
        with pq.ParquetFile(source) as file:
            self._metadata = file.metadata
        self.about = About(**json.loads(self._metadata.metadata[_ABOUT.encode()]))
        self.size: int = source.stat().st_size if isinstance(source, Path) else source.size

    def read(self, groups: range, key: str, columns: Sequence[str] | None) -> Chunk:
        with pq.ParquetFile(self.source, metadata=self._metadata, page_checksum_verification=True) as file:
            wanted = columns and [key, *columns]
            table = file.read_row_groups(groups, wanted, use_threads=False).unify_dictionaries().combine_chunks()
        keys = table[key].chunk(0)
        index = arrays.integers(keys.indices.cast(pa.int64()))
        starts = np.flatnonzero(np.diff(index, prepend=-1))
        names = keys.dictionary.take(arrays.from_numpy(index[starts])).to_pylist()
        return Chunk(names, np.diff(starts, append=len(index)), table.drop_columns(key))


class Shelf:
    """Any thread may read its `segments`, which are replaced whole. Without a folder they are kept in memory."""

    def __init__(self, folder: Path | None, key: str, *, own: bool) -> None:
        """One that is not our `own` belongs to a monitor that may be running, and is left as it is."""
        self.folder, self.key, self._own = folder, key, own
        self.segments: tuple[Segment, ...] = ()
        self.damaged: list[str] = []
        self._lock = threading.Lock()
        while folder and not self._open(folder):
            pass

    @property
    def size(self) -> int:
        return sum(each.size for each in self.segments)

    @property
    def last(self) -> About:
        return self.segments[-1].about if self.segments else About(0, 0, 0.0, 0.0)

    def write(self, about: About, chunks: Iterable[Chunk], replaced: Sequence[Segment] = ()) -> None:
        """The new file appears whole, and only then do those go that it replaces."""
        name, made = f"{about.first:015}-{about.stop:015}-{about.generation}.parquet", []
        if self.folder is None:
            if _write(stream := pa.BufferOutputStream(), self.key, about, chunks):
                made.append(Segment(stream.getvalue(), None))
        else:
            self.folder.mkdir(parents=True, exist_ok=True)
            draft, path = self.folder / f".{name}.draft", self.folder / name
            try:
                with draft.open("wb") as file:
                    has_rows = _write(file, self.key, about, chunks)
                    file.flush()
                    os.fsync(file.fileno())
                if has_rows:
                    draft.replace(path)
                    sync_folder(self.folder)
                    made.append(Segment(path, path))
            finally:
                draft.unlink(missing_ok=True)
        self.remove(replaced, made)

    def remove(self, gone: Sequence[Segment], made: Sequence[Segment] = ()) -> None:
        with self._lock:
            kept = (each for each in self.segments if each not in gone)
            self.segments = tuple(sorted([*kept, *made], key=lambda each: each.about.first))
        for path in filter(None, (each.path for each in gone if self._own)):
            path.unlink(missing_ok=True)

    def copy_to(self, folder: Path) -> None:
        """Of one that is not our own."""
        for segment in (each for each in self.segments if each.path):
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / Path(str(segment.path)).name).open("wb") as file:
                file.write(segment.source)
                file.flush()
                os.fsync(file.fileno())
            sync_folder(folder)

    def of(self, name: str, segments: Sequence[Segment]) -> Iterator[Any]:
        """One sensor's rows, a table from each file that has any."""
        for segment in segments:
            if (group := bisect_right(segment.about.starts, name)) and (
                chunk := self._read(segment, range(group - 1, group), None)
            ):
                place = bisect_left(chunk.names, name)
                if chunk.names[place : place + 1] == [name]:
                    yield chunk.part(place, place + 1).table

    def scan(
        self,
        segments: Sequence[Segment],
        columns: Sequence[str] | None = None,
        wanted: Callable[[str], bool] | None = None,
    ) -> Iterator[Chunk]:
        """A few sensors at a time, so that memory stays small. Each sensor's rows are in the order they came."""
        starts = sorted(name for each in segments for name in each.about.starts)
        done, waiting = dict.fromkeys(segments, 0), dict[Segment, list[Chunk]]()
        for limit in [*starts[_GROUPS_A_CHUNK::_GROUPS_A_CHUNK], None]:
            pieces = []
            for segment in segments:
                own = segment.about.starts
                groups = range(done[segment], len(own) if limit is None else bisect_left(own, limit))
                read = self._read(segment, groups, columns) if groups else None
                chunks, done[segment] = [*waiting.pop(segment, ()), *[read] * bool(read)], groups.stop
                for chunk in filter(None, chunks):
                    cut = len(chunk.names) if limit is None else bisect_left(chunk.names, limit)
                    pieces += [chunk.part(0, cut)] * bool(cut)
                    if cut < len(chunk.names):
                        waiting.setdefault(segment, []).append(chunk.part(cut, len(chunk.names)))
            names = [name for each in pieces for name in each.names]
            chosen = np.array([wanted is None or wanted(name) for name in names], bool)
            if chosen.any():
                index = np.repeat(np.arange(len(names)), np.concatenate([each.counts for each in pieces]))
                whole = Chunk.of(names, index, pa.concat_tables([each.table for each in pieces]))
                yield (
                    whole
                    if chosen.all() or not wanted
                    else whole.where(np.repeat([*map(wanted, whole.names)], whole.counts))
                )

    def _read(self, segment: Segment, groups: range, columns: Sequence[str] | None) -> Chunk | None:
        try:
            return segment.read(groups, self.key, columns)
        except FileNotFoundError:
            if segment in self.segments:  # and not merged meanwhile
                self.remove([segment])
            raise
        except (OSError, pa.ArrowException) as error:
            self._set_aside(segment.path, error)
            self.remove([segment])
            return None

    def _set_aside(self, path: Path | None, error: Exception) -> None:
        if path and path.name not in self.damaged:
            self.damaged.append(path.name)
            logger.warning("%s is damaged, so that part of the history is missing (%.100s)", path, error)
            with contextlib.suppress(OSError):
                if self._own:
                    path.rename(path.with_suffix(".damaged"))

    def _open(self, folder: Path) -> bool:
        """False if the monitor merged some meanwhile. A kill can leave a merged file beside its parts."""
        named = [
            (int(found[1]), int(found[2]), int(found[3]), path)
            for path in folder.glob("*")
            if (found := _NAME.fullmatch(path.name))
        ]
        segments, stop, needless = [], -1, [*folder.glob(".*.draft")]
        for _, last, _, path in sorted(named, key=lambda each: (each[0], -each[1], -each[2])):
            try:
                if last <= stop:
                    needless.append(path)
                    continue
                # Mapped, so that it can still be read once the monitor has removed it.
                segments.append(Segment(path if self._own else pa.memory_map(str(path)).read_buffer(), path))
                stop = last
            except FileNotFoundError:
                if not path.is_symlink():
                    return False
            except (OSError, pa.ArrowException, ValueError, KeyError, TypeError) as error:
                self._set_aside(path, error)
        for path in needless if self._own else ():
            path.unlink(missing_ok=True)
        self.segments = tuple(segments)
        return True


def _write(sink: Any, key: str, about: About, chunks: Iterable[Chunk]) -> bool:
    """False if there were no rows."""
    starts: list[str] = []
    earliest, latest, writer = np.inf, -np.inf, None
    with contextlib.ExitStack() as stack:
        for chunk in (each for each in chunks if each.names):
            times = arrays.floats(chunk.column("time"))
            earliest, latest = min(earliest, float(times.min())), max(latest, float(times.max()))
            firsts = np.flatnonzero(np.diff((np.cumsum(chunk.counts) - chunk.counts) // _GROUP_ROWS, prepend=-1))
            for first, stop in zip(firsts.tolist(), [*firsts[1:].tolist(), len(chunk.names)], strict=True):
                group = chunk.part(first, stop)
                keys = pa.DictionaryArray.from_arrays(
                    arrays.from_numpy(group.codes.astype(np.int32)), arrays.from_texts(group.names)
                )
                table = group.table.add_column(0, key, keys)
                writer = writer or stack.enter_context(_writer(sink, table.schema, key))
                writer.write_table(table, row_group_size=len(table))
                starts.append(group.names[0])
        if writer:
            fields = asdict(about) | {"earliest": earliest, "latest": latest, "starts": starts}
            writer.add_key_value_metadata({_ABOUT: json.dumps(fields)})
    return bool(starts)


def _writer(sink: Any, schema: Any, key: str) -> Any:
    # With their bytes side by side, neighbouring numbers compress to a third less.
    split = [each.name for each in schema if each.type == pa.float64()]
    packing = {"compression": "zstd", "use_dictionary": [key], "use_byte_stream_split": split}
    return pq.ParquetWriter(sink, schema, **packing, write_statistics=[key, "time"], write_page_checksum=True)
