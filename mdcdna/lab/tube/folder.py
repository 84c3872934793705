"""The pools in a tube's folder. Each is a pool's folder like any other."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from mdcdna.formats.interface import Manifest
from mdcdna.formats.manifest import read_manifest
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.results import MANIFEST_NAME, OLIGOS_NAME
from mdcdna.support.walk import natural_order

CATALOGUE_POOL = "mdcdna-catalogue"  # later editions have -2, -3 and so on after it

_EDITION = re.compile(rf"{CATALOGUE_POOL}(?:-(\d+))?")


class StoredPool(NamedTuple):
    folder: Path
    manifest: Manifest

    @classmethod
    def at(cls, folder: Path) -> "StoredPool":
        return cls(folder, read_manifest(folder / MANIFEST_NAME))

    @property
    def name(self) -> str:
        return (
            self.folder.name if self.folder.name not in ("", "..") else self.folder.resolve().name
        )

    @property
    def primers(self) -> Primers:
        return Primers(*self.manifest["primers"])

    @property
    def edition(self) -> int:
        return edition_of(self.name)


def edition_of(name: str) -> int:
    """Return which catalogue has this name, counted from 1, or 0 if none has."""
    return int(match[1] or 1) if (match := _EDITION.fullmatch(name)) else 0


def is_tube(folder: Path) -> bool:
    return not _is_pool(folder) and bool(_pool_folders(folder))


def _is_pool(folder: Path) -> bool:
    return (folder / OLIGOS_NAME).is_file() or (folder / MANIFEST_NAME).is_file()


def _pool_folders(tube: Path) -> list[Path]:
    entries = sorted(tube.iterdir(), key=natural_order) if tube.is_dir() else []
    return list(filter(_is_pool, entries))


def pools_in(tube: Path) -> list[StoredPool]:
    """List a tube's pools by name, and last the newest of its catalogues."""
    pools = [StoredPool.at(folder) for folder in _pool_folders(tube)]
    catalogues = sorted((pool for pool in pools if pool.edition), key=lambda pool: pool.edition)
    return [*(pool for pool in pools if not pool.edition), *catalogues[-1:]]


def pools_at(folders: Iterable[Path]) -> list[StoredPool]:
    """List the pools of these folders, of pools or of tubes, each once."""
    found = (pool for f in folders for pool in (pools_in(f) if is_tube(f) else [StoredPool.at(f)]))
    return list({pool.folder.resolve(): pool for pool in found}.values())
