"""Files to oligos.fasta and manifest.json."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna import __version__
from mdcdna.archive.members import find_members
from mdcdna.archive.pack import build_archive
from mdcdna.archive.table import Entry, Method
from mdcdna.codes.reed_solomon.code import encode_parity
from mdcdna.formats import constraints
from mdcdna.formats.manifest import MANIFEST_NAME, OLIGOS_NAME, read_manifest
from mdcdna.formats.mdc.descriptor import write_descriptors
from mdcdna.formats.mdc.geometry import (
    DEFAULT_REDUNDANCY,
    FORMAT_VERSION,
    Geometry,
    block_positions,
    capacity,
    check_redundancy,
    first_index_of,
    indexes_at,
    plan_geometry,
)
from mdcdna.formats.mdc.specs import DEFAULT_BODY, DEFAULT_PROFILE, CodeSpec, spec_for
from mdcdna.numeric.bases import LETTERS, Bases, Bytes, Integers
from mdcdna.numeric.generator import Generator
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers, check_primers
from mdcdna.support.atomic import atomic_file, write_json
from mdcdna.support.disk_space import check_free_space
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress

_BATCH = 8192
_MOST_LISTED = 100  # oligos that miss a constraint, by name
_WAY_OUT = (
    "Choose another output folder (in the workflow, another pool name), "
    "or pass --force to `mdcdna encode` to replace it."
)


@dataclass(frozen=True)
class PoolSettings:
    profile: str = DEFAULT_PROFILE
    redundancy: float = DEFAULT_REDUNDANCY
    oligo_length: int | None = None  # with the primers
    primers: Primers = DEFAULT_PRIMERS
    compress: bool = True
    forbid: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_redundancy(self.redundancy)
        object.__setattr__(self, "redundancy", float(self.redundancy))
        object.__setattr__(self, "primers", check_primers(*self.primers))
        object.__setattr__(self, "forbid", constraints.check_motifs(self.forbid))
        _ = self.spec  # refuses an unknown profile or length

    @property
    def spec(self) -> CodeSpec:
        if self.oligo_length is None:
            return spec_for(self.profile, DEFAULT_BODY)
        return spec_for(self.profile, self.oligo_length - self.primers.bases, self.primers.bases)


def encode_files(
    paths: Iterable[str | Path], outdir: str | Path, settings: PoolSettings, overwrite: bool = False
) -> dict[str, Any]:
    """Write the pool and return its manifest. Only `overwrite` replaces a different pool."""
    outdir, spec = Path(outdir), settings.spec
    scrambler = constraints.Scrambler(spec, settings.primers, settings.forbid)
    members, warnings = find_members(paths, outdir)
    archive = build_archive(members, settings.compress, capacity(spec, settings.redundancy))
    geometry = plan_geometry(len(archive.content), spec, settings.redundancy)
    archive.pad(geometry.data * spec.payload)
    tag = pool_tag(archive.content, settings, geometry)
    fasta = _Fasta(tag, geometry.total, scrambler)

    oligos_path, manifest_path = outdir / OLIGOS_NAME, outdir / MANIFEST_NAME
    earlier = _earlier_manifest(manifest_path, overwrite)
    is_same = earlier is not None and earlier["tag"] == fasta.tag
    had_oligos = os.path.lexists(oligos_path)
    if earlier and not is_same and not overwrite:
        raise _other_pool(oligos_path if had_oligos else manifest_path)
    batches = pool_payloads(archive.content, spec, tag, geometry)
    if had_oligos and not overwrite:
        fasta.write(batches, lambda _: None)
        with oligos_path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").digest() != fasta.digest.digest():
                raise _other_pool(oligos_path)
    else:
        check_free_space(outdir, geometry.total * (spec.body + settings.primers.bases))
        with atomic_file(oligos_path) as draft:
            with draft.open("wb") as output:
                fasta.write(batches, output.write)
                output.flush()
                os.fsync(output.fileno())
            manifest_path.unlink(missing_ok=True)  # it must never describe other oligos

    manifest = _manifest(settings, geometry, archive.entries, fasta, scrambler.warnings + warnings)
    if manifest != earlier or not manifest_path.exists():
        write_json(manifest_path, manifest)
    if overwrite and not is_same and (order := outdir / "order").exists():
        manifest["warnings"].append(
            f"{order} still holds the order for the pool that was replaced."
        )
    return manifest


def pool_tag(archive: bytes | bytearray, settings: PoolSettings, geometry: Geometry) -> int:
    counts = (FORMAT_VERSION, settings.spec.number, geometry.blocks, geometry.data, geometry.parity)
    line = " ".join([*map(str, counts), *settings.primers, *settings.forbid]) + "\n"
    digest = hashlib.sha256(line.encode())
    digest.update(archive)
    return int.from_bytes(digest.digest()[:4], "big")


def pool_payloads(
    archive: bytes | bytearray, spec: CodeSpec, tag: int, geometry: Geometry
) -> Iterator[tuple[Integers, Bytes]]:
    """The indexes and payloads of a padded archive's oligos, in batches, in the FASTA's order."""
    data = np.frombuffer(archive, np.uint8).reshape(geometry.data, spec.payload)
    return _in_order(data, _parity(data, geometry), spec, tag, geometry)


def _in_order(
    data: Bytes, parity: Bytes, spec: CodeSpec, tag: int, geometry: Geometry
) -> Iterator[tuple[Integers, Bytes]]:
    descriptor_indexes, descriptors = write_descriptors(spec, tag, geometry)
    # One descriptor in each equal stretch, at a random place: no stretch or stride holds them all.
    generator = Generator(tag)
    before = np.arange(geometry.descriptors) * geometry.coded
    before += [generator.below(geometry.coded) for _ in before]
    before //= geometry.descriptors
    for first, payloads in ((0, data), (geometry.data, parity)):
        for start in range(0, len(payloads), _BATCH):
            batch = payloads[start : start + _BATCH]
            indexes = indexes_at(first_index_of(tag), first + start + np.arange(len(batch)))
            places = before - first - start
            here = (places >= 0) & (places < len(batch))
            yield (
                np.insert(indexes, places[here], descriptor_indexes[here]),
                np.insert(batch, places[here], descriptors[here], axis=0),
            )


def _parity(data: Bytes, geometry: Geometry) -> Bytes:
    parity = np.empty((geometry.parity, data.shape[1] // 2), ">u2")
    with progress("parity", geometry.blocks, "blocks") as bar:
        for number in range(geometry.blocks):
            positions = block_positions(geometry.blocks, number, np.arange(geometry.block_size))
            block = data[positions[: geometry.block_data]].view(">u2").astype(np.uint16)
            targets = positions[geometry.block_data :] - geometry.data
            parity[targets] = encode_parity(block, geometry.block_parity)
            bar.update()
    return parity.view(np.uint8)


class _Fasta:
    """Formats the records, and keeps their hash and their count of faults."""

    def __init__(self, tag: int, total: int, scrambler: constraints.Scrambler) -> None:
        self.tag = f"{tag:08x}"
        self.digest = hashlib.sha256()
        self.unmet = 0
        self.unmet_by_fault = np.zeros(len(constraints.FAULTS), np.int64)
        self.unmet_names: list[str] = []
        self._total, self._digits, self._scrambler = total, len(str(total)), scrambler

    def write(
        self, batches: Iterable[tuple[Integers, Bytes]], output: Callable[[bytes], object]
    ) -> None:
        done = 0
        with progress("encoding", self._total, "oligos") as bar:
            for indexes, payloads in batches:
                oligos, faults = self._scrambler.oligos(indexes, payloads)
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
    geometry: Geometry,
    entries: list[Entry],
    fasta: _Fasta,
    warnings: list[str],
) -> dict[str, Any]:
    spec = settings.spec
    by_fault = dict(zip(constraints.FAULTS, fasta.unmet_by_fault.tolist(), strict=True))
    if fasta.unmet:
        kinds = ", ".join(f"{fault}: {count:,}" for fault, count in by_fault.items() if count)
        warnings = [
            *warnings,
            f"{fasta.unmet:,} of {geometry.total:,} oligos miss a constraint under every scramble "
            f"({kinds}). They still decode. Forbid fewer or longer motifs, or use shorter oligos.",
        ]
    return {
        "format_version": FORMAT_VERSION,
        "mdcdna_version": __version__,
        "tag": fasta.tag,
        "profile": spec.profile,
        "body_length": spec.body,
        "oligo_length": spec.body + settings.primers.bases,
        "primers": list(settings.primers),
        "redundancy": settings.redundancy,
        "compress": settings.compress,
        "forbid": list(settings.forbid),
        "oligos": {
            "total": geometry.total,
            "data": geometry.data,
            "parity": geometry.parity,
            "descriptors": geometry.descriptors,
        },
        "blocks": geometry.blocks,
        "bits_per_nt": round(8 * sum(e.size for e in entries) / (geometry.total * spec.body), 4),
        "files": [
            {
                "name": entry.name,
                "size": entry.size,
                "sha256": entry.digests[0].hex(),
                "method": entry.method.name.lower(),
                "stored_size": entry.stored,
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


def _earlier_manifest(path: Path, overwrite: bool) -> dict[str, Any] | None:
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
