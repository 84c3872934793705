import bz2
import gzip
import lzma
import random
import tracemalloc

import pytest

from mdcdna.reads.io import decompress as unpack
from mdcdna.reads.io import scan
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.source import SourceReader
from mdcdna.support.errors import MdcdnaError
from tests.reads.io.read_files import (
    fasta,
    fastq,
    lines,
    loaded,
    random_reads,
    unnamed,
    write,
    write_alignments,
)

READS = random_reads(1500)


def test_a_cut_file_names_the_record_and_can_be_salvaged(tmp_path):
    path = write(tmp_path / "reads.fastq", fastq(READS)[:-9])
    with pytest.raises(MdcdnaError) as raised:
        loaded(tmp_path)
    assert str(raised.value) == (
        f"{path} ends inside record 1,500, so the copy is probably incomplete.\n"
        "Copy it again, or pass --skip-damaged to use the 1,499 whole records."
    )
    reader = SourceReader(find_sources([path])[0][0], skip_damaged=True)
    assert [batch.size for _, batch in reader.batches()] == [1499]
    assert reader.damage.startswith(f"{path} ends inside record 1,500")


@pytest.mark.parametrize("suffix", [".fastq", ".sam"])
def test_a_cut_anywhere_in_a_record_is_noticed(tmp_path, suffix):
    def content(reads):
        if suffix == ".fastq":
            return fastq(reads)
        return write_alignments(tmp_path / "a.sam", reads).read_bytes().replace(b"\tRG:Z:run", b"")

    whole = content(READS[:3])
    for size in range(len(content(READS[:2])) + 1, len(whole) - 1):
        path = write(tmp_path / "cut", whole[:size])
        with pytest.raises(MdcdnaError, match="ends inside record 3,"):
            loaded(path)
        assert loaded(path, skip_damaged=True) == unnamed(READS[:2])


def test_fasta_cut_in_a_name(tmp_path):
    with pytest.raises(MdcdnaError, match="ends inside record 3,"):
        loaded(write(tmp_path / "a", fasta(READS[:2]) + b">rea"))


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress, lambda d: bz2.compress(d, 1)])
def test_cut_or_corrupt_compression(tmp_path, compress):
    data = compress(fastq(READS))
    at = len(data) * 9 // 10
    for damaged, cause in [
        (data[:at], "ends inside record"),
        (data[:-1], "ends inside record 1,501"),
        (data[:at] + bytes(40) + data[at + 40 :], "is corrupt"),
        (data + b"not compressed at all", "is corrupt at or after record 1,501"),
    ]:
        write(tmp_path / "run" / "a.fq.z", damaged)
        with pytest.raises(MdcdnaError, match=f"a.fq.z {cause}"):
            loaded(tmp_path / "run")
        assert loaded(tmp_path / "run", skip_damaged=True)[:1000] == unnamed(READS[:1000])


def test_a_wrong_gzip_checksum(tmp_path):
    data = bytearray(gzip.compress(fastq(READS)))
    data[-6] ^= 1
    with pytest.raises(MdcdnaError, match="is corrupt"):
        loaded(write(tmp_path / "a", data))


def test_a_cut_bam(tmp_path, capfd):
    data = write_alignments(tmp_path / "a.bam", READS).read_bytes()
    path = write(tmp_path / "a.bam", data[:-28])
    with pytest.raises(MdcdnaError, match="before record 1,501 without the block that ends"):
        loaded(path)
    assert loaded(path, skip_damaged=True) == unnamed(READS)
    with pytest.raises(MdcdnaError, match="ends inside record"):
        loaded(write(path, data[: len(data) // 2]))
    assert loaded(path, skip_damaged=True)[:600] == unnamed(READS[:600])
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("place", [0, 700])
@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (b"@x\nACGT7ACGT\n+\nIIIIIIIII\n", "not a base"),
        (b"@x\nACGTACGT\n+\nIIIIII\n", "one quality for each base"),
        (b"@x\nACGT\n+\nIIIIII\n", "one quality for each base"),
        (b"@x\nACGT\n+\nI\0\0I\n", "one quality for each base"),
        (b"x\nACGT\n+\nIIII\n", "expected a name line"),
    ],
)
def test_a_bad_record_costs_only_itself(tmp_path, record, cause, place):
    path = write(tmp_path / "a.fastq", fastq(READS[:place]) + record + fastq(READS[place:]))
    with pytest.raises(MdcdnaError, match=f"corrupt at record {place + 1}: .*{cause}"):
        loaded(tmp_path)
    assert loaded(path, skip_damaged=True) == unnamed(READS)


NOT_READS = [
    (b"", "is empty"),
    (b"\xef\xbb\xbf\r\n\r\n", "is empty"),
    (gzip.compress(b"", mtime=0), "is empty"),
    (b"@HD\tVN:1.6\n", "is empty"),
    (gzip.compress(b"BAM\1" + bytes(8), mtime=0), "is empty"),
    (b"\n<!DOCTYPE html>\n<html><body>Sign in</body></html>", "web page"),
    ("<html>Not found</html>".encode("utf-16"), "web page"),
    (b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 9\n", "git lfs pull"),
    (b"\x8bPOD\r\n\x1a\n" + bytes(99), "raw signal .POD5"),
    (b"\x89HDF\r\n\x1a\n" + bytes(99), "raw signal .FAST5"),
    (b"BLOW5\1" + bytes(99), "raw signal .BLOW5"),
    (b"PK\3\4" + bytes(99), "zip archive"),
    (b"\x28\xb5\x2f\xfd" + bytes(99), "zstd"),
    (b"CRAM\3\0" + bytes(99), "samtools fastq"),
    (b"Dear colleague,\nthe reads are attached.\n", "no DNA reads"),
    (b">insulin\nMALWMRLLPLLALLALWGPDPAAAFVNQHLCGSHLVEALYLVCGERGFFYTPKT\n", "no DNA reads"),
    (b"name,sequence\n" + (b"a," + b"ACGT" * 20 + b"\n") * 9, "table of sequences"),
    (b"ACGTACGT\nTTGACCAA\n", "no DNA reads"),
]


@pytest.mark.parametrize(("data", "cause"), NOT_READS, ids=[cause for _, cause in NOT_READS])
def test_other_content_is_an_error_when_named_and_is_listed_in_a_folder(tmp_path, data, cause):
    path = write(tmp_path / "other.fastq", data)
    for given in (path, tmp_path):
        with pytest.raises(MdcdnaError, match=f"(?s)other.fastq.*{cause}"):
            find_sources([given])
    good = write(tmp_path / "good.fastq", fastq(READS[:5]))
    with pytest.raises(MdcdnaError, match=cause):
        find_sources([good, path])
    for sources, skipped in (find_sources([tmp_path]), find_sources([good, path], True)):
        assert [entry.path for entry in sources + skipped] == [good, path]


def test_a_folder_of_base_calls_says_what_to_run(tmp_path):
    write(tmp_path / "RunInfo.xml", b"<?xml version='1.0'?>")
    write(tmp_path / "L001" / "C1.1" / "s_1_1101.bcl.gz", random.Random(0).randbytes(999))
    with pytest.raises(MdcdnaError, match=r"(?s)raw signal \(BCL\).*bcl2fastq"):
        find_sources([tmp_path])


@pytest.mark.parametrize(("suffix", "cause"), [("ora", "orad"), ("gz.gpg", "packed as .gpg")])
def test_reads_in_a_packing_without_a_signature_say_so(tmp_path, suffix, cause):
    for name in ("Demultiplex_Stats.csv", "SampleSheet.csv", "fastq_list.csv"):
        write(tmp_path / name, b"Lane,SampleID\n")
    write(tmp_path / f"x_R1_001.fastq.{suffix}", random.Random(0).randbytes(999))
    with pytest.raises(MdcdnaError, match=f"(?s)x_R1_001.fastq.*{cause}"):
        find_sources([tmp_path])


@pytest.mark.parametrize("data", [bytes(9000), gzip.compress(fastq(READS), mtime=0)[:15], b"\x1f"])
def test_a_file_ruined_from_its_start_is_not_passed_over_in_a_folder(tmp_path, data):
    write(tmp_path / "good.fastq", fastq(READS[:5]))
    (tmp_path / "bad.fastq.gz").write_bytes(data)
    with pytest.raises(MdcdnaError, match=r"(?s)bad\.fastq\.gz.*record 1.*--skip-damaged"):
        loaded(tmp_path)
    assert loaded(tmp_path, skip_damaged=True) == unnamed(READS[:5])


@pytest.mark.parametrize("writer", [fastq, fasta, lines])
def test_the_longest_read(tmp_path, writer):
    def run(length):
        return write(tmp_path / "a", writer([READS[0], ("long", "A" * length, "I" * length)]))

    assert len(loaded(run(scan.MAX_READ_LENGTH))[1][0]) == scan.MAX_READ_LENGTH
    with pytest.raises(MdcdnaError, match="more than 10,000,000 bases in record 2"):
        loaded(run(scan.MAX_READ_LENGTH + 1))


@pytest.mark.parametrize("filler", [b"A", b"\n", b"\0"])
def test_a_bomb_is_refused_in_flat_memory(tmp_path, filler):
    megabyte = gzip.compress(filler * 10**6)
    path = write(tmp_path / "bomb", gzip.compress(fastq(READS[:50])) + megabyte * 5000)
    tracemalloc.start()
    try:
        with pytest.raises(MdcdnaError, match="no end to record 51 within 64,000,000 bytes"):
            loaded(path)
        assert tracemalloc.get_traced_memory()[1] < 250e6
    finally:
        tracemalloc.stop()


def test_a_bomb_of_whole_records_meets_the_limit_on_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "MAX_UNPACKED_BYTES", 10**5)
    assert len(loaded(write(tmp_path / "real.gz", fastq(READS)))) == len(READS)
    with pytest.raises(MdcdnaError, match="more than 200 times its size"):
        loaded(write(tmp_path / "bomb", bz2.compress(fastq(READS[:1]) * 10_000)))
