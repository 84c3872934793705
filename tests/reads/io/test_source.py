import bz2
import gzip
import json
import lzma
import os
import resource
import zlib
from pathlib import Path

import pysam
import pytest

from mdcdna.reads.io import records
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.source import Source, SourceReader
from mdcdna.reads.io.stored import unpack
from tests.reads.io.read_files import (
    batches,
    exact,
    fasta,
    fastq,
    lines,
    loaded,
    random_reads,
    unnamed,
    write,
    write_alignments,
)

READS = random_reads(60)
BOM = b"\xef\xbb\xbf"

SAVED = {
    "windows": lambda data: data.replace(b"\n", b"\r\n"),
    "carriage returns": lambda data: data.replace(b"\n", b"\r"),
    "mark": lambda data: BOM + data,
    "marks of joined files": lambda data: data.replace(b"\n", b"\n" + BOM),
    "utf-16": lambda data: data.decode().replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda data: data.decode().encode("utf-16-be"),
    "utf-32": lambda data: data.decode().encode("utf-32"),
    "blank lines": lambda data: b"\n" * 5000 + data.replace(b"\n", b"\n \n\n"),
    "trailing spaces": lambda data: data.replace(b"\n", b"  \t\n"),
    "no last newline": lambda data: data[:-1],
    "end-of-text mark": lambda data: data + b"\x1a",
    "gzip": gzip.compress,
    "gzip padded": lambda data: gzip.compress(data) + bytes(200_000),
    "gzip members": lambda d: b"\0\0".join(map(gzip.compress, (d[:1], b"", d[1:999], d[999:]))),
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "gzip of utf-16": lambda data: gzip.compress(data.decode().encode("utf-16")),
    "bz2 streams": lambda data: bz2.compress(data[:999]) + bz2.compress(data[999:]),
    "xz streams": lambda data: lzma.compress(data[:999]) + bytes(4) + lzma.compress(data[999:]),
}


def sam(reads):
    return "".join(f"{n}\t4\t*\t0\t0\t*\t*\t0\t0\t{s}\t{q}\n" for n, s, q in reads).encode()


@pytest.mark.parametrize("save", SAVED)
@pytest.mark.parametrize("writer", [fastq, fasta, lines, sam])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, writer, save):
    clean = write(tmp_path / "clean", writer(READS))
    assert [bases for bases, _ in loaded(clean)] == [read[1] for read in READS]
    assert exact(write(tmp_path / "misnamed.bam", SAVED[save](writer(READS)))) == exact(clean)


@pytest.mark.parametrize("writer", [fastq, fasta])
@pytest.mark.parametrize("width", [1, 7, 60])
def test_wrapped_lower_case_reads(tmp_path, writer, width):
    lower = [(name, bases.lower(), qualities) for name, bases, qualities in READS]
    clean = write(tmp_path / "clean", writer(READS))
    assert exact(write(tmp_path / "wrapped", writer(lower, width))) == exact(clean)


def test_ambiguity_codes_spaces_and_comments(tmp_path):
    path = write(tmp_path / "a", b";old style\n>a\nACGTACGTAC GTACGTACGT\n;note\n>b\nacguRYn.\n")
    write(path, path.read_bytes() + fasta(READS[:1]))
    assert [bases for bases, _ in loaded(path)[:2]] == ["ACGT" * 5, "ACGTNNNN"]


@pytest.mark.parametrize("writer", [fastq, fasta])
def test_empty_reads_are_kept_so_that_they_are_counted(tmp_path, writer):
    reads = [("first", "", ""), *READS[:3], ("middle", "", ""), *READS[3:], ("last", "", "")]
    assert [r[0] for r in loaded(write(tmp_path / "a", writer(reads)))] == [r[1] for r in reads]


def test_every_format_gives_the_same_reads_and_identities(tmp_path):
    described = [(f"{name} runid=7\tch=3", *rest) for name, *rest in READS]
    plain = write(tmp_path / "a.fastq", fastq(described))
    assert loaded(plain) == unnamed(READS)
    pysam.tabix_compress(str(plain), str(tmp_path / "a.bgz"))
    assert exact(tmp_path / "a.bgz") == exact(plain)
    assert exact(write_alignments(tmp_path / "a.bam", READS)) == exact(plain)
    assert exact(write_alignments(tmp_path / "a.sam", READS)) == exact(plain)
    assert exact(write(tmp_path / "a.fasta", fasta(READS)))[0][1] == exact(plain)[0][1]
    assert exact(write(tmp_path / "a.txt", lines(READS)))[0][1] == [0] * len(READS)


def test_identity_covers_the_name_and_every_base(tmp_path):
    sequences = ["A" * 43, "A" * 44, *("A" * at + "C" + "A" * (42 - at) for at in range(43))]
    reads = [(name, bases, "") for name in ("a", "b", "a.1") for bases in sequences]
    (batch,) = batches(write(tmp_path / "a", fasta(reads)))
    assert len(set(batch.identities.tolist()) - {0}) == len(reads)


@pytest.mark.parametrize("suffix", [".sam", ".bam"])
def test_alignments_come_back_once_and_as_sequenced(tmp_path, suffix):
    flags = [0, 16, 256, 2048 + 16, 4, 512] * 10
    path = write_alignments(tmp_path / f"a{suffix}", READS, flags)
    primary = [read for read, flag in zip(READS, flags, strict=True) if not flag & 0x900]
    assert loaded(path) == unnamed(primary)
    bare = write_alignments(tmp_path / f"b{suffix}", [("a", "ACG", ""), ("b", "", "")])
    assert loaded(bare) == [("ACG", None), ("", "")]


def test_a_bam_header_may_be_long(tmp_path):
    header = {"SQ": [{"SN": f"oligo{number}", "LN": 200} for number in range(20_000)]}
    with pysam.AlignmentFile(tmp_path / "a.bam", "wb", header=header) as out:
        out.write(pysam.AlignedSegment.fromstring(sam(READS[:1]).decode().strip(), out.header))
    assert loaded(tmp_path / "a.bam") == unnamed(READS[:1])


def test_a_path_is_never_an_address_or_an_option(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = write_alignments(tmp_path / "a.bam", READS).read_bytes()
    for name in ("-", "data:,reads", "a##idx##b"):
        assert loaded(write(Path(name), data)) == unnamed(READS)


def test_shards_share_out_the_same_batches(tmp_path):
    reads = random_reads(20_000, lengths=(30, 40))
    (source,), _ = find_sources([write(tmp_path / "a.gz", fastq(reads))])
    reader = SourceReader(Source.from_json(json.loads(json.dumps(source.to_json()))))
    whole = dict(reader.batches())
    assert [batch.size for batch in whole.values()] == [8192, 8192, 3616]
    _, (number, batch), _ = SourceReader(source).batches()
    assert (number, reader.reads, reader.damage) == (1, 20_000, None)
    assert batch.identities.tolist() == whole[1].identities.tolist()
    assert batch.take([5, 2]).identities.tolist() == batch.identities[[5, 2]].tolist()
    assert loaded(source.path) == unnamed(reads)


def test_long_reads_make_smaller_batches(tmp_path):
    reads = [(f"whale{number}", "ACGT" * 1_100_000, "5" * 4_400_000) for number in range(3)]
    found = batches(write(tmp_path / "a", fastq(reads)))
    assert [batch.reads.lengths.tolist() for batch in found] == [[4_400_000] * 2, [4_400_000]]
    assert len(found[0].reads.bases) >= records.BATCH_BASES


@pytest.mark.parametrize("chunk_bytes", range(1, 60, 3))
def test_gzip_headers_and_trailers_may_straddle_any_chunk(tmp_path, chunk_bytes):
    text = fastq(READS[:2])
    fields = b"\4\0ab\0\0" + b"run_1.fastq\0" + b"a comment\0"
    header = b"\x1f\x8b\x08\x1e" + bytes(6) + fields
    header += (zlib.crc32(header) & 0xFFFF).to_bytes(2, "little")
    data = (header + gzip.compress(text)[10:]) * 7
    assert b"".join(unpack(write(tmp_path / "a", data), chunk_bytes)) == gzip.decompress(data)


def test_few_files_are_open_at_once(tmp_path):
    for number in range(150):
        write(tmp_path / f"{number}.fq.gz", fastq(READS[:2]))
        write_alignments(tmp_path / f"{number}.bam", READS[:2])
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 40, limits[1]))
    try:
        assert len(loaded(tmp_path)) == 600
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
