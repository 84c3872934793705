"""Files to oligos.fasta and manifest.json."""

import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from mdcdna import __version__
from mdcdna.archive.members import find_members
from mdcdna.archive.pack import Archive
from mdcdna.archive.solid import pack_members
from mdcdna.archive.table import Method
from mdcdna.formats import constraints
from mdcdna.formats.interface import EncodedPool, Manifest
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.registry import format_of
from mdcdna.formats.settings import PoolSettings
from mdcdna.numeric.sequences import LETTERS, Bases, Integers
from mdcdna.support.atomic import atomic_file, write_json
from mdcdna.support.disk_space import check_free_space
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress
from mdcdna.support.results import MANIFEST_NAME, OLIGOS_NAME

Output = Callable[[bytes], object]

_MOST_LISTED = 100  # oligos that miss a constraint, by name
_WAY_OUT = (
    "Choose another output folder (in the workflow, another pool name), "
    "or pass --force to `mdcdna encode` to replace it."
)


def encode_files(
    paths: Iterable[str | Path], outdir: str | Path, settings: PoolSettings, overwrite: bool = False
) -> Manifest:
    """Write the pool and return its manifest. Only `overwrite` replaces a different pool."""
    outdir, pool_format = Path(outdir), format_of(settings.format_version)
    capacity = pool_format.capacity(settings)
    members, warnings = find_members(paths, outdir)
    archive = pack_members(members, settings.compress, settings.solid, capacity)
    pool = pool_format.encode(archive, settings)
    fasta = _Fasta(pool)

    def write(output: Output) -> Manifest:
        fasta.write(output)
        return _manifest(settings, pool, archive, fasta, warnings)

    bases = pool.total * (pool.body_length + settings.primers.bases)
    return place_pool(outdir, fasta.tag, bases, write, overwrite)


def place_pool(
    outdir: Path, tag: str, bases: int, write: Callable[[Output], Manifest], overwrite: bool
) -> Manifest:
    """Put a pool into a folder. `write` gives out its FASTA, and returns its manifest."""
    oligos_path, manifest_path = outdir / OLIGOS_NAME, outdir / MANIFEST_NAME
    earlier = _earlier_manifest(manifest_path, overwrite)
    is_same = earlier is not None and earlier["tag"] == tag
    had_oligos = os.path.lexists(oligos_path)
    if earlier and not is_same and not overwrite:
        raise _other_pool(oligos_path if had_oligos else manifest_path)
    if had_oligos and not overwrite:
        manifest = write(lambda _: None)
        with oligos_path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != manifest["oligos_sha256"]:
                raise _other_pool(oligos_path)
    else:
        check_free_space(outdir, bases)
        with atomic_file(oligos_path) as draft:
            with draft.open("wb") as output:
                manifest = write(output.write)
                output.flush()
                os.fsync(output.fileno())
            manifest_path.unlink(missing_ok=True)  # it must never describe other oligos

    if manifest != earlier or not manifest_path.exists():
        write_json(manifest_path, manifest)
    if overwrite and not is_same and (order := outdir / "order").exists():
        manifest["warnings"].append(
            f"{order} still holds the order for the pool that was replaced."
        )
    return manifest


class _Fasta:
    """Formats the records, and keeps their hash and their count of faults."""

    def __init__(self, pool: EncodedPool) -> None:
        self.tag = f"{pool.tag:08x}"
        self.digest = hashlib.sha256()
        self.unmet = 0
        self.unmet_by_fault = np.zeros(len(constraints.FAULTS), np.int64)
        self.unmet_names: list[str] = []
        self._pool, self._digits = pool, len(str(pool.total))

    def write(self, output: Output) -> None:
        done = 0
        with progress("encoding", self._pool.total, "oligos") as bar:
            for oligos, faults in self._pool.oligos:
                numbers = done + 1 + np.arange(len(oligos))
                records = self._records(numbers, oligos)
                self.digest.update(records)
                output(records)
                self._note(numbers, faults)
                done += len(oligos)
                bar.update(len(oligos))

    def _records(self, numbers: Integers, oligos: Bases) -> bytes:
        prefix = np.tile(np.frombuffer(f">{self.tag}_".encode(), np.uint8), (len(oligos), 1))
        digits = numbers[:, None] // 10 ** np.arange(self._digits)[::-1] % 10 + ord("0")
        newline = np.full((len(oligos), 1), ord("\n"), np.uint8)
        columns = [prefix, digits.astype(np.uint8), newline, LETTERS[oligos], newline]
        return np.hstack(columns).tobytes()

    def _note(self, numbers: Integers, faults: Integers) -> None:
        unmet = numbers[faults.any(axis=1)]
        self.unmet += len(unmet)
        self.unmet_by_fault += np.count_nonzero(faults, axis=0)
        listed = unmet[: _MOST_LISTED - len(self.unmet_names)]
        self.unmet_names += [f"{self.tag}_{number:0{self._digits}}" for number in listed]


def _manifest(
    settings: PoolSettings,
    pool: EncodedPool,
    archive: Archive,
    fasta: _Fasta,
    warnings: list[str],
) -> Manifest:
    record, entries = dict(pool.record()), archive.entries
    warnings = [*record.pop("warnings"), *warnings]
    by_fault = dict(zip(constraints.FAULTS, fasta.unmet_by_fault.tolist(), strict=True))
    if fasta.unmet:
        kinds = ", ".join(f"{fault}: {count:,}" for fault, count in by_fault.items() if count)
        warnings = [
            *warnings,
            f"{fasta.unmet:,} of {pool.total:,} oligos miss a constraint "
            f"({kinds}). They still decode. Forbid fewer or longer motifs, or use shorter oligos.",
        ]
    return {
        "format_version": settings.format_version,
        "mdcdna_version": __version__,
        "tag": fasta.tag,
        "profile": record.pop("profile"),
        "body_length": pool.body_length,
        "oligo_length": pool.body_length + settings.primers.bases,
        "primers": list(settings.primers),
        "redundancy": record.pop("redundancy"),
        "compress": settings.compress,
        "forbid": list(settings.forbid),
        **record,
        "bits_per_nt": round(8 * sum(e.size for e in entries) / (pool.total * pool.body_length), 4),
        "files": [
            {
                "name": entry.name,
                "size": entry.size,
                "sha256": entry.digests[0].hex(),
                "method": "solid" if archive.is_solid else entry.method.name.lower(),
                "stored_size": None if archive.is_solid else entry.stored,
            }
            for entry in entries
            if entry.method is not Method.FOLDER
        ],
        "empty_folders": [entry.name for entry in entries if entry.method is Method.FOLDER],
        "oligos_sha256": fasta.digest.hexdigest(),
        "constraints": {
            "gc_percent": list(constraints.GC_PERCENT),
            "longest_run": constraints.LONGEST_RUN,
            "primer_motif_length": constraints.PRIMER_MOTIF,
            "unmet": fasta.unmet,
            "unmet_by_fault": by_fault,
            "unmet_oligos": fasta.unmet_names,
        },
        "warnings": warnings,
    }


def _earlier_manifest(path: Path, overwrite: bool) -> Manifest | None:
    if not os.path.lexists(path):
        return None
    try:
        return read_manifest(path)
    except MdcdnaError as error:
        if overwrite:
            return None
        raise MdcdnaError(
            f"{path} is in the way, and is not a manifest that this mdcdna wrote.\n{_WAY_OUT}"
        ) from error


def _other_pool(path: Path) -> MdcdnaError:
    return MdcdnaError(
        f"{path} belongs to a different pool, which may have been ordered already.\n{_WAY_OUT}"
    )
