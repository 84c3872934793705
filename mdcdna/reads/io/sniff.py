"""What a file holds, judged by its first bytes."""

import re
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from mdcdna.reads.io.alignments import as_fastq
from mdcdna.reads.io.decompress import BAM_MAGIC, Damage
from mdcdna.reads.io.stored import unpack
from mdcdna.reads.io.thresholds import CONTENT
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.text import unreadable

_HEAD_BYTES = 4096
_LONG_HEAD_BYTES = 1 << 20  # for text that opens with long names or many blank lines

_READS_NAME = re.compile(r"\.(fastq|fq|fasta|fa|fna|u?bam|sam)(\.(b?gz|bz2|xz))*$", re.IGNORECASE)
_WEB_PAGE = re.compile(rb"<(!doctype|html|head|body|\?xml|!--|meta|script|title)", re.IGNORECASE)
_SAM_HEADER = re.compile(rb"@(HD|SQ|RG|PG)\t[A-Za-z][A-Za-z0-9]:|@CO\t")
_SAM_RECORD = re.compile(rb"[^\t]+\t\d+\t[^\t]+\t\d+\t\d+\t(\*|\d+[MIDNSHP=X])")
_SEQUENCE = re.compile(rb"[ACGT]{%d}" % CONTENT.shortest_bare_read, re.IGNORECASE)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


class Content(NamedTuple):
    """Either a format of reads, or what the file is instead and what to do about it."""

    format: str | None
    cause: str = ""  # follows the file's name
    next_step: str = ""
    is_damaged: bool = False  # it probably held reads once, so a folder must not pass over it

    @property
    def leads_to_reads(self) -> bool:
        """Say whether basecalling, unpacking or converting this file would give reads."""
        return self.next_step not in ("", FORMATS, _DOWNLOAD, _EMPTY.next_step)

    def error(self, path: Path) -> MdcdnaError:
        return MdcdnaError(f"{path} {self.cause}.\n{self.next_step}")


def _raw_signal(name: str, tool: str) -> Content:
    return Content(
        None,
        f"holds raw signal ({name}), not bases",
        f"Turn it into reads with {tool}, and pass the FASTQ or BAM files that come out.",
    )


def _archive(name: str) -> Content:
    return Content(None, f"is a {name} archive", "Unpack it, and pass the folder.")


ARCHIVES = _archive("zip"), _archive("tar")  # that are read in place, unless they lie in another


FORMATS = "Pass reads as FASTQ, FASTA, SAM, BAM or one sequence per line."
_DOWNLOAD = "Download the reads again, by a link to the file itself."
_COPY = "Copy it again."
_EMPTY = Content(None, "is empty: it holds no reads", "Copy it again, or leave it out.")
_MAGIC = {
    b"\x8bPOD\r\n": _raw_signal("POD5", "a basecaller such as Dorado"),
    b"\x89HDF\r\n": _raw_signal("FAST5", "a basecaller such as Dorado"),
    b"BLOW5": _raw_signal("BLOW5", "a basecaller"),
    b"#slow5_version": _raw_signal("SLOW5", "a basecaller"),
    b"PK\3\4": _archive("zip"),
    b"PK\5\6": _archive("zip"),
    b"7z\xbc\xaf": _archive("7z"),
    b"Rar!\x1a": _archive("RAR"),
    b"\x28\xb5\x2f\xfd": Content(None, "is compressed with zstd", "Unpack it with `zstd -d`."),
    b"CRAM": Content(None, "is a CRAM file", "Convert it with `samtools fastq`."),
    b"NCBI.sra": Content(None, "is an SRA archive", "Convert it with `fasterq-dump`."),
    b"version https://git-lfs": Content(
        None, "is a Git LFS pointer, not the file itself", "Fetch the file with `git lfs pull`."
    ),
    b"%PDF": Content(None, "is a PDF document, not reads", FORMATS),
}

# These have no signature that is published.
_BY_NAME = {
    r"\.c?bcl(\.gz|\.bgzf)?$": _raw_signal("BCL", "BCL Convert or bcl2fastq"),
    r"\.ora$": Content(
        None,
        "is compressed as Illumina ORA (.fastq.ora), and must be decompressed first",
        "Decompress it with Illumina's `orad`, and pass the FASTQ files that come out.",
    ),
}
# Reads as Spring, Genozip, DSRC, lz4, gpg and the like leave them. Indexes lie beside reads too.
_PACKED_READS = re.compile(r"\.f(ast)?q(\.gz)?\.(?!fai$|gzi$|fxi$|idx$)(\w+)$", re.IGNORECASE)


def is_named_like_reads(path: Path) -> bool:
    return _READS_NAME.search(path.name) is not None


def sniff(path: Path) -> Content:
    """Judge what a file holds. Its name counts only without a signature, or for damage."""
    try:
        head, is_whole, damage = _head(path, _HEAD_BYTES)
        if not is_whole and not damage and len(_lines(head)) < 2 and b"\0" not in head:
            head, is_whole, damage = _head(path, _LONG_HEAD_BYTES)
    except OSError as error:
        cause, next_step = str(unreadable(path, error)).removeprefix(f"{path} ").rsplit(".\n", 1)
        return Content(None, cause, next_step, is_named_like_reads(path))
    if head.startswith(BAM_MAGIC):
        return _EMPTY if is_whole and _is_bare_bam_header(head) else Content("bam")
    for magic, content in _MAGIC.items():
        if head.startswith(magic):
            return content
    if head[257:262] == b"ustar":
        return _archive("tar")
    lines = _lines(head)
    if format := _text_format(lines, is_named_like_reads(path)):
        only_header = format == "sam" and all(line.startswith(b"@") for line in lines)
        return _EMPTY if is_whole and only_header else Content(format)
    for pattern, content in _BY_NAME.items():
        if re.search(pattern, path.name, re.IGNORECASE):
            return content
    if damage and (not lines or is_named_like_reads(path)):
        cause = damage.cause.replace("{record}", "record 1")
        return Content(None, cause, f"{damage.remedy}.", is_damaged=True)
    if not lines:
        return _EMPTY
    return _other_content(lines, path)


def _other_content(lines: list[bytes], path: Path) -> Content:
    if _WEB_PAGE.match(lines[0]):
        return Content(None, "is a web page (HTML or XML), not reads", _DOWNLOAD)
    is_binary = any(map(_CONTROL.search, lines))
    has_later_records = sum(line == b"+" for line in lines) > 1
    if is_named_like_reads(path) and (is_binary or has_later_records):
        cause = "is corrupt at record 1: it does not begin as any format of reads does"
        return Content("fastq") if has_later_records else Content(None, cause, _COPY, True)
    if is_binary and (packed := _PACKED_READS.search(path.name)):
        cause = f"is named like FASTQ packed as .{packed[3]}, which cannot be read as it is"
        return Content(None, cause, "Unpack it with the tool that made it.")
    if is_binary:
        return Content(None, "is binary data, not reads", FORMATS)
    if 2 * sum(bool(_SEQUENCE.search(line)) for line in lines) > len(lines):
        return Content(None, "is a table of sequences, such as an order, not reads", FORMATS)
    return Content(None, "is text, but holds no DNA reads", FORMATS)


def _head(path: Path, size: int) -> tuple[bytes, bool, Damage | None]:
    """Return about `size` unpacked bytes, whether that is all, and any damage that ended them."""
    head = bytearray()
    try:
        with closing(unpack(path, _HEAD_BYTES)) as chunks:
            for chunk in chunks:
                head += chunk
                if len(head) >= size:
                    return bytes(head), False, None
    except Damage as damage:
        return bytes(head), False, damage
    return bytes(head), True, None


def _lines(head: bytes) -> list[bytes]:
    lines = head.replace(b"\xef\xbb\xbf", b"").splitlines()
    return [stripped for line in lines if (stripped := line.strip(b" \t\x1a"))]


def _is_bare_bam_header(content: bytes) -> bool:
    faults: list[Damage] = []
    records = list(as_fastq(iter([content]), "bam", lambda damage, _: faults.append(damage)))
    return not records and not faults


def _text_format(lines: list[bytes], named_like_reads: bool) -> str | None:
    if not lines:
        return None
    if _SAM_HEADER.match(lines[0]) or _SAM_RECORD.match(lines[0]):
        return "sam"
    if lines[0].startswith(b"@"):
        has_record = any(line.startswith(b"+") for line in lines[1:3]) or _is_dna(lines[1:2])
        return "fastq" if has_record or named_like_reads else None
    uncommented = [line for line in lines if not line.startswith(b";")]
    if uncommented and uncommented[0].startswith(b">"):
        sequences = [line for line in uncommented if not line.startswith(b">")]
        is_fasta = _is_dna(sequences) or _is_dna(sequences[:1]) if sequences else named_like_reads
        return "fasta" if is_fasta else None
    is_bare = _is_dna(lines[:1]) and _is_dna(lines) and b"+" not in lines
    if is_bare and not any(b"\t" in line or b"," in line for line in lines[:2]):
        return "lines" if max(map(len, lines)) >= CONTENT.shortest_bare_read else None
    return None


def _is_dna(lines: list[bytes]) -> bool:
    """Say whether the lines are mostly bases. A stray letter is for the parser to report."""
    letters = b"".join(lines).replace(b" ", b"")
    return len(letters.translate(None, b"ACGTUNacgtun")) < CONTENT.most_stray_letters * len(letters)
