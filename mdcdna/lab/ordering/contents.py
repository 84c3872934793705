"""What goes into one order: one pool, or several that are to share a tube."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from itertools import count, permutations
from pathlib import Path
from typing import Any, NamedTuple

from mdcdna.lab.fasta import Oligo, OligoList, stream_oligos
from mdcdna.lab.ordering.pcr import copies
from mdcdna.lab.tube.catalogue import lists_all
from mdcdna.lab.tube.folder import StoredPool, is_tube, pools_at, pools_in
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import MANIFEST_NAME, OLIGOS_NAME

QC_NAME = "qc.json"


class Contents(NamedTuple):
    name: str
    pools: list[StoredPool]  # to order
    tube: list[StoredPool]  # those, and any that were ordered for the same tube before

    @property
    def is_single(self) -> bool:
        return len(self.tube) == 1

    @property
    def sha256(self) -> str:
        """Return the checksum of a single pool's oligos, or that of several pools' checksums."""
        sums = [pool.manifest["oligos_sha256"] for pool in self.pools]
        return sums[0] if self.is_single else hashlib.sha256(" ".join(sums).encode()).hexdigest()

    @property
    def tag(self) -> str:
        return str(self.pools[0].manifest["tag"] if self.is_single else self.sha256[:8])

    def numbers(self) -> Iterator[tuple[StoredPool, range]]:
        """Yield each pool with the places of its oligos in the order."""
        first = 0
        for pool in self.pools:
            stop = first + pool.manifest["oligos"]["total"]
            yield pool, range(first, stop)
            first = stop

    def oligos(self) -> OligoList:
        return OligoList(oligo for pool in self.pools for oligo in _checked_oligos(pool))


def gather(folders: Sequence[Path]) -> Contents:
    """Find the pools in these folders, and refuse them unless a PCR can pick each."""
    for tube in filter(is_tube, folders):
        if (pools := pools_in(tube))[-1].edition and not lists_all(pools):
            raise MdcdnaError(
                f"the catalogue in {pools[-1].folder} does not list the pools that {tube} now has."
                "\nRun `mdcdna encode --each` into that folder again, which writes a new one."
            )
    pools = pools_at(folders)
    for one, other in permutations(pools, 2):
        if not one.primers.bases or copies(one.primers, other.primers):
            why = "its primers bind both" if one.primers.bases else "it has no primers"
            raise MdcdnaError(
                f"a PCR could not pick {one.folder} apart from {other.folder}: {why}.\n"
                "Nothing was written. Encode them with --each, or with pairs from `mdcdna primers`."
            )
    name = folders[0].resolve().name if len(folders) == 1 else f"{len(pools)} pools"
    return Contents(name, pools, pools)


def additions(contents: Contents, first_order: Path) -> tuple[Contents, Path]:
    """Return the pools that no earlier order holds, and the folder for theirs.

    Orders lie in `first_order`, and beside it with -2, -3 and so on. If there is nothing to add,
    this returns the last.
    """
    left, folder = contents.pools, first_order
    for number in count(2):
        ordered = _tags_in(folder / QC_NAME)
        rest = [pool for pool in left if pool.manifest["tag"] not in ordered]
        if not ordered or not rest:
            break
        left, folder = rest, first_order.with_name(f"{first_order.name}-{number}")
    return contents._replace(pools=left), folder


def _tags_in(path: Path) -> set[str]:
    if not path.exists():
        return set()
    try:
        record: Any = json.loads(path.read_bytes())
        return {pool["tag"] for pool in record.get("pools", [record])}
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise MdcdnaError(
            f"{path} is damaged, so it is not known which pools were ordered.\n"
            "Restore it, or name the folders of the pools to order."
        ) from error


def _checked_oligos(pool: StoredPool) -> Iterator[Oligo]:
    """Yield a pool's oligos, and raise at their end unless they are those of its manifest."""
    path, manifest = pool.folder / OLIGOS_NAME, pool.manifest
    digest, found, are_ours = hashlib.sha256(), 0, True
    # Names of this shape cannot be taken for a formula in any spreadsheet.
    our_name = re.compile(rf"{manifest['tag']}_[0-9]+").fullmatch
    for oligo in stream_oligos(path):
        digest.update(f">{oligo.name}\n{oligo.sequence}\n".encode())
        found, are_ours = found + 1, are_ours and bool(our_name(oligo.name))
        yield oligo
    if digest.hexdigest() != manifest["oligos_sha256"] or not are_ours:
        raise MdcdnaError(
            f"{path} does not hold the oligos that {MANIFEST_NAME} describes: it was changed, cut "
            f"or mixed up ({found:,} oligos found, {manifest['oligos']['total']:,} listed).\n"
            "Nothing was written. Copy the pool again, or encode the files again."
        )
