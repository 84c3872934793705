"""From a pool to order files that have been proven to hold it."""

import hashlib
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from mdcdna import __version__
from mdcdna.formats.registry import format_of
from mdcdna.lab.fasta import OligoList, in_chunks
from mdcdna.lab.ordering.contents import QC_NAME, Contents
from mdcdna.lab.ordering.order_files import MOST_XLSX_ROWS, Cells, read_table, write_table
from mdcdna.lab.ordering.qc import check_quality
from mdcdna.lab.ordering.readback import as_bases, find_fault, sha256_of
from mdcdna.lab.ordering.sheet import render_sheet
from mdcdna.lab.ordering.vendors import Vendor, load_vendors, pick_vendor
from mdcdna.lab.tube.catalogue import table_of
from mdcdna.lab.tube.folder import StoredPool
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.atomic import atomic_file, write_json, write_text
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress
from mdcdna.support.results import mentions
from mdcdna.support.scratch import temporary_folder

SHEET_NAME, PRIMERS_NAME = "sheet.html", "primers.tsv"


class Part(NamedTuple):
    """One order file, which the vendor makes into one tube."""

    vendor: Vendor
    file_name: str
    pool_name: str
    oligos: OligoList
    numbers: range  # of those in this file

    def rows(self) -> Iterator[Cells]:
        yield list(self.vendor.columns)
        for name, sequence in self.oligos.among(self.numbers):
            known: dict[str | int, str]
            known = {"name": name, "sequence": sequence, "pool": self.pool_name}
            yield [known.get(content, content) for content in self.vendor.columns.values()]

    def is_in(self, path: Path) -> bool:
        """Say whether the file holds this table. Its bytes may differ by a library's version."""
        try:
            pairs = zip(read_table(path), self.rows(), strict=True)
            return all(found == [str(cell) for cell in wanted] for found, wanted in pairs)
        except ValueError:  # no table, or one of another length
            return False


class Order(NamedTuple):
    record: dict[str, Any]  # as in qc.json
    set_aside: Path | None  # where the files that were replaced went


def write_order(
    contents: Contents,
    vendor_names: Sequence[str],
    outdir: Path,
    vendor_limits: Path | None = None,
    overwrite: bool = False,
) -> Order:
    """Write the order files, qc.json and the sheet, once the order has decoded from its drafts.

    If anything fails, nothing reaches `outdir`. Other vendors' files there are kept.
    """
    vendors = load_vendors(vendor_limits)
    chosen = {name.lower(): pick_vendor(vendors, name) for name in vendor_names}
    for pool in contents.pools:
        _check_lengths(list(chosen.values()), pool.manifest)
    oligos = contents.oligos()
    parts = {name: _split(vendor, oligos, contents.tag) for name, vendor in vendors.items()}
    kept, in_the_way = _earlier_files(outdir, parts, contents.sha256)
    in_the_way = [
        path
        for path in in_the_way
        # Another vendor's order of this pool may have been written under other limits.
        if path.name.split(".")[0] in chosen or not _holds_only(path, oligos)
    ]
    if in_the_way and not overwrite:
        raise MdcdnaError(
            f"{outdir} holds a different order, which may have been paid for: "
            f"{', '.join(path.name for path in in_the_way)}.\n"
            + ("" if contents.is_single else "Pass --added to order only the pools that it lacks. ")
            + "Choose another folder, or pass --force to `mdcdna order` to set those files aside."
        )
    orders = [
        split for name, split in parts.items() if name in chosen or split[0].file_name in kept
    ]
    with temporary_folder() as scratch:
        new = [part for split in orders for part in split if part.file_name not in kept]
        paths = kept | {part.file_name: Path(scratch, part.file_name) for part in new}
        with progress("writing", len(new), "files") as bar:
            for part in new:
                write_table(paths[part.file_name], part.rows())
                bar.update()
        _read_back(orders, paths, contents)
        record = _record(contents, oligos, orders, paths)
        sheet = render_sheet(contents, record)
        set_aside = _set_aside(in_the_way, outdir) if in_the_way else None
        for part in new:
            with atomic_file(outdir / part.file_name) as draft:
                shutil.copyfile(paths[part.file_name], draft)
    if not contents.is_single:
        write_text(outdir / PRIMERS_NAME, table_of(contents.tube))
    write_text(outdir / SHEET_NAME, sheet)
    write_json(outdir / QC_NAME, record)
    return Order(record, set_aside)


def _check_lengths(vendors: list[Vendor], manifest: dict[str, Any]) -> None:
    length = manifest["oligo_length"]
    refusing = [f"{one.title} takes {one.lengths}" for one in vendors if not one.takes(length)]
    if not refusing:
        return
    bodies = format_of(manifest["format_version"]).BODIES
    lengths = [body + Primers(*manifest["primers"]).bases for body in bodies]
    taken = [other for other in lengths if all(vendor.takes(other) for vendor in vendors)]
    nearest = min(taken, key=lambda other: abs(other - length), default=None)
    advice = f"Encode again with --oligo-length {nearest}" if nearest else "Choose another vendor"
    raise MdcdnaError(
        f"these oligos are {length} nt long, and {', and '.join(refusing)}. Nothing was written.\n"
        f"{advice}. If a limit has changed, correct it with --vendor-limits."
    )


def _split(vendor: Vendor, oligos: OligoList, tag: str) -> list[Part]:
    """Split the pool into parts of equal size, so that equal amounts of each make an even pool."""
    most = vendor.most_oligos or len(oligos)
    if vendor.format == "xlsx":
        most = min(most, MOST_XLSX_ROWS - 1)
    total = -(-len(oligos) // most)
    bounds = [len(oligos) * number // total for number in range(total + 1)]
    parts = []
    for number, (start, end) in enumerate(pairwise(bounds), 1):
        label = [f"part{number:0{len(str(total))}}of{total}"] if total > 1 else []
        file_name = ".".join([vendor.name, *label, vendor.format])
        parts.append(
            Part(vendor, file_name, "_".join(["mdcdna", tag, *label]), oligos, range(start, end))
        )
    return parts


def _earlier_files(
    outdir: Path, parts: dict[str, list[Part]], sha256: str
) -> tuple[dict[str, Path], list[Path]]:
    """Return the order files that already hold what we would write, and the files that differ."""
    wanted = {part.file_name: part for split in parts.values() for part in split}
    order_file = re.compile(rf"({'|'.join(parts)})(\.part\d+of\d+)?\.(csv|xlsx|zip)").fullmatch
    kept, in_the_way = {}, []
    for path in sorted(outdir.iterdir()) if outdir.exists() else []:
        if path.name in (QC_NAME, SHEET_NAME):
            if sha256.encode() not in path.read_bytes():
                in_the_way.append(path)
        elif path.name == PRIMERS_NAME:
            in_the_way += [] if mentions(outdir / QC_NAME, sha256.encode()) else [path]
        elif path.name in wanted and wanted[path.name].is_in(path):
            kept[path.name] = path
        elif order_file(path.name):
            in_the_way.append(path)
    return kept, in_the_way


def _holds_only(path: Path, oligos: OligoList) -> bool:
    """Say whether the file is a table with one of these oligos in every line but the first."""
    hashes = {hash(oligo.sequence) for oligo in oligos}
    try:
        ours = [not hashes.isdisjoint(map(hash, row)) for row in read_table(path)][1:]
    except MdcdnaError:
        return False
    return bool(ours) and all(ours)


def _read_back(orders: list[list[Part]], paths: dict[str, Path], contents: Contents) -> None:
    """Decode what each vendor would find in the sequence column of its files."""
    proven = None
    for parts in orders:
        if proven and _digest_of(_sequences_in(parts, paths)) == proven:
            continue
        digest = hashlib.sha256()
        sequences = _digested(_sequences_in(parts, paths), digest)
        for pool, numbers in contents.numbers():
            # The last pool gets all that is left, so that a row too many is a fault.
            own = sequences if pool is contents.pools[-1] else islice(sequences, len(numbers))
            if fault := find_fault(own, pool.manifest):
                raise MdcdnaError(
                    f"the {parts[0].vendor.name} order of {pool.folder} does not decode to the "
                    f"original files: {fault}.\n"
                    "Nothing was written. Encode the files again, into a new folder."
                )
        proven = digest.digest()


def _sequences_in(parts: list[Part], paths: dict[str, Path]) -> Iterator[str]:
    vendor = parts[0].vendor
    heading = next(key for key, content in vendor.columns.items() if content == "sequence")
    with progress(f"reading back {vendor.name}", len(parts), "files") as bar:
        for part in parts:
            rows = read_table(paths[part.file_name])
            column = next(rows).index(heading)
            yield from (row[column] for row in rows)
            bar.update()


def _digested(sequences: Iterable[str], digest: "hashlib._Hash") -> Iterator[str]:
    """Pass the sequences on, and add each to the digest."""
    for sequence in sequences:
        digest.update(f"{sequence}\n".encode())
        yield sequence


def _digest_of(sequences: Iterable[str]) -> bytes:
    digest = hashlib.sha256()
    for _ in _digested(sequences, digest):
        pass
    return digest.digest()


def _record(
    contents: Contents, oligos: OligoList, orders: list[list[Part]], paths: dict[str, Path]
) -> dict[str, Any]:
    """Return the content of qc.json."""
    primers = [primer for pool in contents.tube for primer in pool.primers.heads]
    qualities = [_quality(*each, oligos, primers) for each in contents.numbers()]
    quality = qualities[0]
    if not contents.is_single:
        listed = [
            {"name": pool.name, "tag": pool.manifest["tag"], "oligos": len(numbers), **own}
            for (pool, numbers), own in zip(contents.numbers(), qualities, strict=True)
        ]
        warnings = [f"{own['name']}: {warning}" for own in listed for warning in own["warnings"]]
        quality = {"warnings": warnings, "pools": listed}
    manifests = [pool.manifest for pool in contents.pools]
    files = [
        {
            "vendor": part.vendor.name,
            "file": part.file_name,
            "oligos": len(part.numbers),
            "sha256": sha256_of(paths[part.file_name]),
        }
        for parts in orders
        for part in parts
    ]
    return {
        "schema_version": 1,
        "written_by": f"mdcdna {__version__}",
        "tag": contents.tag,
        "oligos": len(oligos),
        "oligo_length": max(manifest["oligo_length"] for manifest in manifests),
        "oligos_sha256": contents.sha256,
        "order_files": files,
        "read_back": {
            "files": sum(len(each["files"]) for each in manifests),
            "checksums_match": True,
        },
        **quality,
    }


def _quality(
    pool: StoredPool, numbers: range, oligos: OligoList, primers: list[str]
) -> dict[str, Any]:
    batches = map(as_bases, in_chunks(oligo.sequence for oligo in oligos.among(numbers)))
    quality = check_quality(batches, lambda n: oligos.name_of(numbers[n]), pool.primers, primers)
    if forbidden := pool.manifest["constraints"].get("unmet_by_fault", {}).get("forbidden_motif"):
        quality["warnings"].append(f"A motif that you forbade is in {forbidden:,} of the oligos.")
    return quality


def _set_aside(paths: list[Path], outdir: Path) -> Path:
    """Move the files into a new folder, replaced-N, and return that."""
    folders = (outdir / f"replaced-{number}" for number in count(1))
    folder = next(folder for folder in folders if not folder.exists())
    folder.mkdir()
    for path in paths:
        path.rename(folder / path.name)
    return folder
