"""SAM and BAM, read by pysam and handed on as the FASTQ that was sequenced."""

import os
import re
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

from mdcdna.reads.io.decompress import CUT, ENDLESS, MAX_RECORD_BYTES, REMOVE, Damage
from mdcdna.reads.io.scan import MAX_PHRED

_PAIRED, _REVERSED, _FIRST, _SECOND, _NOT_PRIMARY = 0x1, 0x10, 0x40, 0x80, 0x900
_MATE_MARKS = {_PAIRED | _FIRST: " 1:N:", _PAIRED | _SECOND: " 2:N:"}
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")
_CHUNK_LETTERS = 1 << 16
_BAD_FIELDS = "is corrupt at {record}: its fields are not those of an alignment"
_NOT_A_BASE = re.compile("[^ACGTUNRYSWKMBDHV.=]", re.IGNORECASE)
_QUALITY_LETTERS = bytes(33 + min(score, MAX_PHRED) for score in range(256))


def as_fastq(
    chunks: Iterator[bytes], format: str, on_damage: Callable[[Damage, int], None]
) -> Generator[bytes, None, None]:
    """Convert an unpacked stream to `scan.CONVERTED`, less secondary and supplementary records.

    `on_damage` is given each fault and the count of whole records before it. If it returns, SAM
    goes on at the next line. BAM has nothing to find the next record by, and ends.
    """
    import pysam  # here, because most runs are FASTQ and need not wait for it

    pysam.set_verbosity(0)
    texts, letters, whole_records = [], 0, 0
    with closing((_bam_records if format == "bam" else _sam_records)(pysam, chunks)) as records:
        for record in records:
            if isinstance(record, Damage):
                on_damage(record, whole_records)
                continue
            whole_records += 1
            texts.append(record)
            letters += len(record)
            if letters >= _CHUNK_LETTERS:
                yield "".join(texts).encode()
                texts, letters = [], 0
    if letters:
        yield "".join(texts).encode()


def _fastq_text(record: Any) -> str:
    flag = record.flag
    if flag & _NOT_PRIMARY:
        return ""
    name = record.query_name + _MATE_MARKS.get(flag & (_PAIRED | _FIRST | _SECOND), "")
    if record.has_tag("dx"):
        name += f" dx:i:{record.get_tag('dx')}"
    bases = record.query_sequence or ""
    try:
        qualities = record.query_qualities_str
    except UnicodeDecodeError:  # scores beyond those that FASTQ can spell
        qualities = bytes(record.query_qualities).translate(_QUALITY_LETTERS).decode()
    if flag & _REVERSED:
        bases, qualities = bases.translate(_COMPLEMENTS)[::-1], qualities and qualities[::-1]
    return f"@{name}\n{bases}\n+\n{qualities}\n" if qualities else f"@{name}\n{bases}\n+*\n"


def _bam_records(pysam: Any, chunks: Iterator[bytes]) -> Generator[str | Damage, None, None]:
    """Yield each record as FASTQ text, and then any damage.

    htslib reads a pipe, so it never takes a path for an address, and `unpack` finds the cuts.
    """
    reading, writing = os.pipe()
    fault = None
    with ThreadPoolExecutor(1) as thread, open(reading, "rb") as pipe:
        feeding = thread.submit(_feed, chunks, writing)
        file = None
        try:
            file = pysam.AlignmentFile(pipe, "rb", check_sq=False)
            yield from map(_fastq_text, file)
        except (OSError, ValueError):
            fault = Damage("is cut or corrupt in its header" if file is None else _BAD_FIELDS)
            while pipe.read(_CHUNK_LETTERS):  # the stream may have a better reason to give
                pass
        finally:
            if file is not None:
                with suppress(OSError):
                    file.close()
    try:
        feeding.result()
    except Damage as damage:
        fault = damage
    if fault:
        yield fault


def _feed(chunks: Iterator[bytes], descriptor: int) -> None:
    with suppress(BrokenPipeError), open(descriptor, "wb") as pipe:
        for chunk in chunks:
            pipe.write(chunk)


def _sam_records(pysam: Any, chunks: Iterator[bytes]) -> Generator[str | Damage, None, None]:
    # Where reads were placed does not matter, but htslib wants some reference to look them up in.
    header = pysam.AlignmentHeader.from_references(["none"], [1])
    try:
        for raw, is_closed in _lines(chunks):
            line = raw.removeprefix(b"\xef\xbb\xbf").strip(b" \t\x1a").decode("ascii", "replace")
            if not line or line.startswith("@"):
                continue
            try:
                text = _fastq_text(pysam.AlignedSegment.fromstring(line, header))
                letters = line.split("\t", 10)[9]  # htslib would take any stray one for N
                is_whole = not text or letters == "*" or not _NOT_A_BASE.search(letters)
            except (ValueError, IndexError):
                is_whole = False
            yield text if is_whole else Damage(_BAD_FIELDS if is_closed else CUT)
    except Damage as damage:
        yield damage


def _lines(chunks: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Yield each line, and whether a line end closed it."""
    begun = bytearray()
    for chunk in chunks:
        *closed, last = chunk.replace(b"\r", b"\n").split(b"\n")
        for line in closed:
            yield bytes(begun + line), True
            begun.clear()
        begun += last
        if len(begun) > MAX_RECORD_BYTES:
            raise Damage(ENDLESS, REMOVE)
    yield bytes(begun), False
