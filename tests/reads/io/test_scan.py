"""The parsers against plain versions of them, on seeded mutations of good files."""

import contextlib
import gzip
import os
import random
import re
import struct

import pytest

from mdcdna.reads.io import records
from mdcdna.reads.io.records import RecordFile
from mdcdna.support.errors import MdcdnaError
from tests.reads.io.read_files import (
    fasta,
    fastq,
    lines,
    loaded,
    random_reads,
    unpacked,
    write,
    write_alignments,
)

TRIALS = int(os.environ.get("MDCDNA_FUZZ_TRIALS", 400))


class Invalid(Exception):
    pass


def require(condition):
    if not condition:
        raise Invalid


def text_lines(data):
    stripped = (line.strip(b" \t\x1a") for line in re.split(rb"[\r\n]", data))
    return [line.decode("latin-1") for line in stripped if line]


def plain_bases(letters):
    require(re.fullmatch("[ACGTUNRYSWKMBDHV.= ]*", letters, re.IGNORECASE | re.ASCII))
    return re.sub("[^ACGT]", "N", letters.upper().replace(" ", "").replace("U", "T"))


def with_qualities(bases, qualities):
    if qualities is None:
        return bases, None if bases else ""
    require(len(qualities) == len(bases) and re.fullmatch("[!-~]*", qualities))
    return bases, qualities


def as_sequenced(flag, bases, qualities):
    if not flag & 16:
        return bases, qualities
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA")), qualities and qualities[::-1]


def plain_fastq(data):
    rest = text_lines(data)
    while rest:
        require(rest.pop(0).startswith("@"))
        bases = qualities = ""
        while rest and not rest[0].startswith("+"):
            bases += plain_bases(rest.pop(0))
        require(rest and rest.pop(0))
        while rest and len(qualities) < len(bases):
            qualities += rest.pop(0)
        yield with_qualities(bases, qualities)


def plain_fasta(data):
    require(not re.split(rb"[\r\n]", data)[-1].startswith(b">"))
    before, *entries = re.split(
        "(?m)^>.*", "\n".join(line for line in text_lines(data) if line[0] != ";")
    )
    require(not before)
    return [with_qualities(plain_bases(entry.replace("\n", "")), None) for entry in entries]


def plain_lines(data):
    return [(plain_bases(line), None) for line in text_lines(data)]


def plain_sam(data):
    for fields in (line.split("\t") for line in text_lines(data) if line[0] != "@"):
        require(len(fields) >= 11 and re.fullmatch("[0-9]{1,5}", fields[1]))
        if not int(fields[1]) & 0x900:
            bases = "" if fields[9] == "*" else plain_bases(fields[9])
            read = with_qualities(bases, None if fields[10] == "*" else fields[10])
            yield as_sequenced(int(fields[1]), *read)


def plain_bam(data):
    while data:
        require(len(data) >= 36)
        size, name, cigar, flag, length = struct.unpack_from("<I8xB3xHHI", data)
        record, data = data[4 : 4 + size], data[4 + size :]
        start = 32 + name + 4 * cigar
        end = start + (length + 1) // 2
        require(name and end + length <= size == len(record) and record[31 + name] == 0)
        if not flag & 0x900:
            nibbles = record[start:end].hex()[:length]
            bases = nibbles.translate(str.maketrans("0123456789abcdef", "NACNGNNNTNNNNNNN"))
            yield as_sequenced(flag, bases, "")[0]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice((0, 1, 1, 1, 2, 5))):
        at, span = rng.randrange(len(data) + 1), rng.choice((0, 1, 1, 4, 30, len(data)))
        letters = rng.choices(b"\n\n\r\t @+>;*=aN019\0\xff", k=rng.choice((0, 1, 1, 2)))
        data[at : at + span] = rng.choice((bytes(letters), rng.randbytes(min(span, 4))))
    return bytes(data)


def good_file(format, folder, seed):
    reads = random_reads(6, seed, (1, 70))
    if format in ("sam", "bam"):
        path = write_alignments(folder / f"good.{format}", reads, [0, 16, 256, 4, 65, 145])
        return path.read_bytes() if format == "sam" else gzip.decompress(path.read_bytes())
    if format == "lines":
        return lines(reads)
    return {"fastq": fastq, "fasta": fasta}[format](reads, width=(9, 99)[seed % 2])


PLAIN = {
    "fastq": plain_fastq,
    "fasta": plain_fasta,
    "lines": plain_lines,
    "sam": plain_sam,
    "bam": plain_bam,
}


@pytest.mark.parametrize("format", PLAIN)
def test_parsers_agree_with_plain_ones(tmp_path, monkeypatch, format):
    rng, refused = random.Random(format), 0
    goods = [good_file(format, tmp_path, seed) for seed in range(4)]
    path = write(tmp_path / "unused", b"")

    def parse(data, salvage):
        def in_chunks(_, on_read):
            yield from (data[at : at + step] for at in range(0, len(data), step))

        step = rng.choice((1, 7, 100, 10_000))
        monkeypatch.setattr(records, "_BLOCK_BYTES", step)
        monkeypatch.setattr(records, "unpack", in_chunks)
        file = RecordFile(path, format, salvage)
        reads = [read for batch in file.batches(4) for read in unpacked(batch.reads)]
        return [bases for bases, _ in reads] if format == "bam" else reads, file.damage

    for _ in range(TRIALS):
        good = rng.choice(goods)
        header = good[: good.rindex(b"oligo2\0") + 11] if format == "bam" else b""
        body = mutated(good[len(header) :], rng)
        try:
            reads = list(PLAIN[format](body))
        except Invalid:
            refused += 1
            with pytest.raises(MdcdnaError, match="record"):
                parse(header + body, salvage=False)
            salvaged = parse(header + body, salvage=True)
            assert salvaged[1] and salvaged == parse(header + body, salvage=True)
        else:
            found, damage = parse(header + body, salvage=True)
            if damage and format in ("sam", "bam") and header + body != good:
                continue  # htslib also checks the fields that hold no bases
            assert (found, damage) == parse(header + body, salvage=False) == (reads, None)
    assert 0.1 * TRIALS < refused < 0.9 * TRIALS


@pytest.mark.parametrize("format", PLAIN)
def test_any_mutated_file_gives_reads_or_a_message(tmp_path, format):
    rng, read = random.Random(format), 0
    good = good_file(format, tmp_path, seed=1)
    for _ in range(TRIALS):
        data = mutated(rng.choice((good, gzip.compress(good, mtime=0))), rng)
        with contextlib.suppress(MdcdnaError):
            read += bool(loaded(write(tmp_path / "a.fq", data), skip_damaged=rng.random() < 0.5))
    assert 0 < read < TRIALS
