"""The folder through which the stages of one run talk to each other."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mdcdna.support.atomic import atomic_folder
from mdcdna.support.errors import MdcdnaError

Item = TypeVar("Item")


@dataclass(frozen=True)
class Work:
    """A run's work folder. Each stage writes one folder, or one per shard, whole or not at all."""

    folder: Path
    shards: int = 1
    threads: int = 1
    part: str = ""  # the folder within each stage's that `of` leads to

    def _place(self, stage: str, shard: int | None) -> Path:
        return self.folder / stage if shard is None else self.folder / stage / str(shard)

    @contextmanager
    def writing(self, stage: str, shard: int | None = None) -> Iterator[Path]:
        with atomic_folder(self._place(stage, shard)) as draft:
            yield draft

    def of(self, stage: str, shard: int | None = None) -> Path:
        """Return the folder that a stage has written, or raise if it has not run."""
        place = self._place(stage, shard)
        if not place.is_dir():
            which = "" if shard is None else f" with --shard {shard}"
            raise MdcdnaError(f"{place} is missing.\nRun `mdcdna stage {stage}`{which} first.")
        return place / self.part

    def shards_of(self, stage: str) -> list[Path]:
        return [self.of(stage, shard) for shard in range(self.shards)]


def save_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content), encoding="ascii")


def load_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="ascii"))


def save_array(path: Path, array: np.ndarray) -> None:
    with path.open("wb") as file:
        write_array(file, array)


def write_array(file: Any, array: np.ndarray) -> None:
    """Write as `np.save` does, but raise when the disk is full."""
    np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
    append_array(file, array)


def append_array(file: Any, array: np.ndarray) -> None:
    file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)


def map_array(path: Path) -> np.ndarray:
    """Map a saved array into memory. Pages are read when touched, and writes stay private."""
    return np.asarray(np.load(path, mmap_mode="c"))


def map_records(path: Path, dtype: Any) -> np.ndarray:
    """Map a file that `append_array` wrote into memory."""
    if not path.stat().st_size:
        return np.zeros(0, dtype)
    return np.asarray(np.memmap(path, dtype, mode="c"))


def save_fields(path: Path, fields: Any) -> None:
    """Save a named tuple of arrays."""
    np.savez(path, **fields._asdict())


def load_fields(path: Path, kind: type[Item]) -> Item:
    with np.load(path) as saved:
        return kind(**{name: saved[name][()] for name in saved.files})
