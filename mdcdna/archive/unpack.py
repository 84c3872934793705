"""Write an archive's confirmed files to files/, and what is known of the others to partial/."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from mdcdna.archive.compression import CHUNK_BYTES, expand
from mdcdna.archive.outputs import RECORD, Outputs
from mdcdna.archive.partial import PartialArchive
from mdcdna.archive.table import Entry, Method, Table, check_table
from mdcdna.numeric.sequences import Integers
from mdcdna.support.disk_space import check_free_space
from mdcdna.support.results import FILES, PARTIAL

UNNAMED = "unnamed-data.bin"

_LEAST_SHARE = 1e-3  # of a stored file; with less, a crafted pool could ask for gigabytes of holes


class _Stored(Protocol):
    """The bytes that a table's entries point into."""

    @property
    def size(self) -> int: ...

    def stretches(self, start: int, stop: int, guesses: bool = False) -> Integers: ...

    def chunks(self, start: int, stop: int) -> Iterator[bytes]: ...


class _Unpacked(NamedTuple):
    entry: Entry
    stretches: list[list[int]]  # of the archive, from which the file is written
    summary: dict[str, Any]
    digest: str  # of what is written

    @property
    def length(self) -> int:
        """Return the bytes to write. A compressed file ends at its first hole."""
        missing = self.summary["missing_ranges"]
        return missing[0][0] if missing and self.entry.method.compresses else self.entry.size


def write_files(
    archive: PartialArchive, outdir: str | Path, overwrite: bool = False
) -> list[dict[str, Any]]:
    """Write the archive's files, and return a summary of each.

    The pool is recovered if there are some, and all have the status "recovered".
    """
    outdir = Path(outdir)
    if not archive.is_solid:
        table = archive.table()
        check_table(table, archive.size if archive.size_is_known else 1 << 32)
        return _write_table(table, archive, outdir, overwrite)
    from mdcdna.archive.solid import expanded

    with expanded(archive, outdir) as opened:
        table, stored = opened or (Table([], False), archive)
        return _write_table(table, stored, outdir, overwrite)


def _write_table(
    table: Table, archive: _Stored, outdir: Path, overwrite: bool
) -> list[dict[str, Any]]:
    folders = [f"{FILES}/{e.name}" for e in table.entries if e.method is Method.FOLDER]
    entries = [entry for entry in table.entries if entry.method is not Method.FOLDER]
    outputs = Outputs(outdir, overwrite)
    present = {
        entry.name
        for entry in entries
        if outputs.holds(f"{FILES}/{entry.name}", entry.digests[0].hex())
    }
    check_free_space(outdir, sum(entry.size for entry in entries if entry.name not in present))

    taken = {entry.name.partition("/")[0] for entry in entries}
    results = [_whole(archive, entry) or _partial(archive, entry, taken) for entry in entries]
    if not table.complete:
        unnamed = Entry(
            _free_name(UNNAMED, taken), Method.STORED, 0, archive.size, archive.size, ()
        )
        rest = _partial(archive, unnamed, taken)
        if results or rest.summary["path"]:  # with nothing read, it would pass for a lost file
            results.append(rest)

    kept = [result for result in results if result.summary["path"]]
    partials = [
        result.summary | {"partial_sha256": result.digest}
        for result in kept
        if result.summary["status"] == "partial"
    ]
    new = [result for result in kept if not outputs.holds(result.summary["path"], result.digest)]
    for folder in folders:
        outputs.check_writable(folder, is_folder=True)
    for result in new:
        outputs.check_writable(result.summary["path"])
    if partials:
        outputs.check_writable(RECORD)

    outputs.clear_stale()
    if partials:
        outputs.write_record(partials)
    for folder in folders:
        outputs.make_folder(folder)
    new_names = {result.entry.name for result in new}
    for result in kept:
        if result.entry.name in new_names or result.summary["status"] == "partial":
            chunks = _file_chunks(archive, result.entry, result.stretches)
            outputs.write(result.summary["path"], result.length, chunks)
    return [result.summary for result in results]


def _file_chunks(
    archive: _Stored, entry: Entry, stretches: list[list[int]]
) -> Iterator[tuple[int, bytes]]:
    for start, stop in stretches:
        offset = start - entry.offset
        for chunk in expand(entry.method, entry.size, archive.chunks(start, stop)):
            yield offset, chunk
            offset += len(chunk)


def _measure(archive: _Stored, entry: Entry, stretches: list[list[int]]) -> tuple[int, bytes]:
    """Return the length and SHA-256 of the file from these stretches, with zeros in its holes."""
    digest, length = hashlib.sha256(), 0
    end = [] if entry.method.compresses else [(entry.size, b"")]
    for chunks in (_file_chunks(archive, entry, stretches), end):
        for offset, chunk in chunks:
            for start in range(length, offset, CHUNK_BYTES):
                digest.update(bytes(min(CHUNK_BYTES, offset - start)))
            digest.update(chunk)
            length = offset + len(chunk)
    return length, digest.digest()


def _whole(archive: _Stored, entry: Entry) -> _Unpacked | None:
    """Return the file if its checksum matches. Guessed bytes count, since the checksum decides."""
    stretches = archive.stretches(entry.offset, entry.offset + entry.stored, guesses=True).tolist()
    if sum(stop - start for start, stop in stretches) < entry.stored:
        return None
    length, digest = _measure(archive, entry, stretches)
    if length != entry.size or digest not in entry.digests:
        return None
    confirmed = entry._replace(digests=(digest,), doubtful=False)
    summary = _summary(confirmed, "recovered", f"{FILES}/{entry.name}", [])
    return _Unpacked(entry, stretches, summary, digest.hex())


def _partial(archive: _Stored, entry: Entry, taken: set[str]) -> _Unpacked:
    """Return what is known of a file that cannot be confirmed, which may be nothing."""
    stretches = archive.stretches(entry.offset, entry.offset + entry.stored).tolist()
    if entry.method.compresses:
        stretches = [stretch for stretch in stretches[:1] if stretch[0] == entry.offset]
    elif sum(stop - start for start, stop in stretches) < _LEAST_SHARE * entry.size:
        stretches = []
    length, digest = _measure(archive, entry, stretches) if stretches else (0, b"")
    if not length:
        return _Unpacked(entry, [], _summary(entry, "lost", None, [[0, entry.size]]), "")

    edges = [length] if entry.method.compresses else [0]
    if not entry.method.compresses:
        edges += [edge - entry.offset for stretch in stretches for edge in stretch]
    gaps = zip(edges[::2], [*edges[1::2], entry.size], strict=True)
    missing = [[start, stop] for start, stop in gaps if start < stop]
    top, slash, rest = entry.name.partition("/")
    if f"{PARTIAL}/{top}" == RECORD:
        top = _free_name(top, taken)
    summary = _summary(entry, "partial", f"{PARTIAL}/{top}{slash}{rest}", missing)
    return _Unpacked(entry, stretches, summary, digest.hex())


def _summary(
    entry: Entry, status: str, path: str | None, missing: list[list[int]]
) -> dict[str, Any]:
    is_sure = len(entry.digests) == 1 and not entry.doubtful
    return {
        "name": entry.name,
        "size": entry.size,
        "sha256": entry.digests[0].hex() if is_sure else None,
        "status": status,
        "path": path,
        "missing_ranges": missing,
    }


def _free_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name = f"_{name}"
    return name
