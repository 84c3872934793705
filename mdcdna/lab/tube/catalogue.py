"""Which primers fetch which files: as a table on disk, and as the text of a pool of its own."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mdcdna.formats.catalogue import as_tsv, write_catalogue
from mdcdna.formats.tube_primers import NAMES
from mdcdna.lab.tube.folder import StoredPool
from mdcdna.reads.trim.primers import Primers


class CatalogueEntry(NamedTuple):
    """What the catalogue says of one pool."""

    name: str
    primers: Primers
    files: list[tuple[str, int]]  # names and bytes
    tag: str = ""

    @classmethod
    def of(cls, pool: StoredPool) -> "CatalogueEntry":
        files = [(file["name"], file["size"]) for file in pool.manifest["files"]]
        return cls(pool.name, pool.primers, files, pool.manifest["tag"])


def primer_names(pools: Iterable[CatalogueEntry]) -> dict[str, str]:
    """Name the primers to buy. Those that are not a tube's own are P1, P2 and so on."""
    used = dict.fromkeys(primer for pool in pools for primer in pool.primers.heads)
    others = (primer for primer in used if primer not in NAMES)
    ours = {primer: name for primer, name in NAMES.items() if primer in used}
    return ours | {primer: f"P{number}" for number, primer in enumerate(others, 1)}


def table_of(tube: Sequence[StoredPool]) -> str:
    """Return a row for each file, with all that is needed to fetch it."""
    pools = [CatalogueEntry.of(pool) for pool in tube]
    names = primer_names(pools)
    titles = (
        "pool",
        "file",
        "bytes",
        "forward",
        "reverse",
        "forward_primer",
        "reverse_primer",
        "tag",
    )
    rows = (
        (pool.name, file, size, *map(names.get, pool.primers.heads), *pool.primers.heads, pool.tag)
        for pool in pools
        for file, size in pool.files
    )
    return as_tsv([titles, *rows])


def stored_text(pools: Sequence[CatalogueEntry]) -> bytes:
    """Return the file that the catalogue's pool holds. Without tags, a plan can tell its size."""
    pools = sorted(pools)
    names = primer_names(pools)
    rows = (
        (file, size, *map(names.get, pool.primers.heads))
        for pool in pools
        for file, size in pool.files
    )
    return write_catalogue(((name, primer) for primer, name in names.items()), rows)


def text_for(pools: Sequence[StoredPool]) -> bytes:
    return stored_text([CatalogueEntry.of(pool) for pool in pools if not pool.edition])


def lists_all(pools: Sequence[StoredPool]) -> bool:
    """Say whether the last of a tube's pools is a catalogue of exactly the others."""
    stored = [file["sha256"] for file in pools[-1].manifest["files"]]
    return bool(pools[-1].edition) and stored == [hashlib.sha256(text_for(pools)).hexdigest()]
