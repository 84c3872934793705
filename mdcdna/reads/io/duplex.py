"""A nanopore duplex read and the two reads that it was called from are one molecule.

The duplex read is the more accurate, so it stands for all three. Parents are dropped only where
their duplex read is in the run too.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from mdcdna.numeric.sequences import Words
from mdcdna.reads.io import scan
from mdcdna.reads.io.records import Preview, RecordFile, Records
from mdcdna.reads.io.sniff import sniff
from mdcdna.reads.io.stored import version_of
from mdcdna.support.text import unreadable
from mdcdna.support.wording import count

# Stands for every read with a parent's tag, where duplex reads were renamed and so name none.
_ANY_TAGGED = np.uint64(1)


def find_duplex_files(previews: Mapping[Path, Preview]) -> dict[Path, tuple[Path, ...]]:
    """Map each file that holds parents to the files of their duplex reads.

    The run is read through only if some file begins with a duplex read or a tagged parent.
    """
    if not any(preview.labels[:, scan.ROLE].any() for preview in previews.values()):
        return {}
    paths = list(previews)
    named = [_parents_named_in(path) for path in paths]
    parents, owners = np.concatenate(named), np.repeat(range(len(paths)), list(map(len, named)))
    order = np.argsort(parents, kind="stable")
    parents, owners = parents[order], owners[order]
    found = {}
    for path in paths if len(parents) else ():
        sharing: set[int] = set()
        for records in RecordFile(path, previews[path].format, salvage=True).batches():
            keys = np.unique(_keys(records))
            spans = np.stack([np.searchsorted(parents, keys, side) for side in ("left", "right")])
            sharing.update(*(owners[a:b].tolist() for a, b in spans.T[spans[0] < spans[1]]))
        if sharing:
            found[path] = tuple(paths[place] for place in sorted(sharing))
    return found


def without_parents(
    batches: Iterator[Records], duplex_files: tuple[Path, ...], notes: list[str]
) -> Iterator[Records]:
    """Yield the batches less the parents of the duplex reads in these files, and note how many."""
    if not duplex_files:
        yield from batches
        return
    parents, dropped = np.unique(np.concatenate(list(map(_parents_named_in, duplex_files)))), 0
    for records in batches:
        keys = _keys(records)
        is_listed = np.searchsorted(parents, keys) < np.searchsorted(parents, keys, "right")
        is_parent = is_listed.any(axis=0)
        dropped += int(is_parent.sum())
        if not is_parent.all():
            yield records.take(np.flatnonzero(~is_parent))
    notes.append(f"left out {count(dropped, 'parent')} of duplex reads, which count in their place")


def _keys(records: Records) -> Words:
    """Return (2, reads) keys by which a duplex read may refer to each: its name, and its tag."""
    is_tagged = records.labels[:, scan.ROLE] == scan.PARENT
    return np.stack([records.names, np.where(is_tagged, _ANY_TAGGED, records.names)])


def _parents_named_in(path: Path) -> Words:
    try:
        version = version_of(path)
    except OSError as error:
        raise unreadable(path, error) from error
    return _read_parents(path, *version)


@lru_cache(maxsize=16)  # one file of duplex reads may serve a thousand files of parents
def _read_parents(path: Path, *version: int) -> Words:
    named = [np.zeros(0, np.uint64)]
    for records in RecordFile(path, sniff(path).format or "fastq", salvage=True).batches():
        duplex = records.labels[records.labels[:, scan.ROLE] == scan.DUPLEX]
        named.append(np.maximum(duplex[:, scan.PARENTS : scan.PARENTS + 2], _ANY_TAGGED).ravel())
    return np.unique(np.concatenate(named))
