"""Archive dumps of a paired run in one file."""

import random
from itertools import pairwise

import pytest
from pysam import reverse_complement

from tests.reads.io.read_files import (
    expected,
    fastq,
    interleave,
    outcome,
    random_oligos,
    random_reads,
    sequenced_pairs,
    write,
)


def indexes(count):
    return [("", "ATCACGTT", "F" * 8)] * count


def unsplit(*ends):
    return [
        (f"SRR1.{number}", *("".join(read[part] for read in spot) for part in (1, 2)))
        for number, spot in enumerate(zip(*ends, strict=True), 1)
    ]


@pytest.mark.parametrize("name", ["SRR1.{spot} {spot} length=9", "SRR1.{spot}.{read} {spot}"])
@pytest.mark.parametrize("order", ["FS", "FIS", "IFIS"])
def test_split_spots(tmp_path, name, order):
    firsts, seconds = sequenced_pairs(40)
    kinds = {"F": firsts, "S": seconds, "I": indexes(40)}
    ends = [
        [
            (name.format(spot=spot, read=place), *read[1:])
            for spot, read in enumerate(kinds[kind], 1)
        ]
        for place, kind in enumerate(order, 1)
    ]
    path = write(tmp_path / "SRR1.fastq", fastq(interleave(*ends)))
    assert outcome(path)[:2] == (sorted(expected(firsts, seconds)), [])


@pytest.mark.parametrize(
    ("cycles", "insert"), [((100, 100), 160), ((151, 151), 160), ((150, 150), 90), ((130, 80), 160)]
)
def test_unsplit_spots(tmp_path, cycles, insert):
    firsts, seconds = sequenced_pairs(60, cycles=cycles, insert=insert)
    pairs, singles, note = outcome(write(tmp_path / "a", fastq(unsplit(firsts, seconds))))
    assert (pairs, singles) == (sorted(expected(firsts, seconds)), [])
    assert "both mates end to end" in note


@pytest.mark.parametrize("order", ["FIS", "FIIS", "FSI"])
def test_unsplit_spots_with_their_indexes(tmp_path, order):
    firsts, seconds = sequenced_pairs(60)
    kinds = {"F": firsts, "S": seconds, "I": indexes(60)}
    path = write(tmp_path / "a", fastq(unsplit(*map(kinds.get, order))))
    assert outcome(path)[:2] == (sorted(expected(firsts, seconds)), [])


def test_a_few_spots_that_fold_settle_where_all_are_split(tmp_path):
    pool, genome = sequenced_pairs(15), sequenced_pairs(285, insert=375)
    firsts, seconds = (genome[end] + pool[end] for end in (0, 1))
    path = write(tmp_path / "a", fastq(unsplit(firsts, seconds)))
    assert outcome(path)[0] == sorted(expected(firsts, seconds))


def test_unsplit_spots_that_were_trimmed_are_split_one_by_one(tmp_path):
    rng = random.Random(0)
    firsts, seconds = (
        [(n, s[: (k := rng.randint(110, 150))], q[:k]) for n, s, q in reads]
        for reads in sequenced_pairs(60, cycles=(150, 150))
    )
    pairs, singles, _ = outcome(write(tmp_path / "a", fastq(unsplit(firsts, seconds))))
    found, true = (
        sorted(a[0] + "|" + b[0] for a, b in p) for p in (pairs, expected(firsts, seconds))
    )
    assert not singles and len(set(found) & set(true)) > 30
    cuts = {text.replace("|", ""): text.index("|") for text in true}
    assert max(abs(cuts[text.replace("|", "")] - text.index("|")) for text in found) <= 8


def test_other_reads_that_fold_are_left_whole(tmp_path):
    primer, oligos = "ACACGACGCTCTTCCGATCT", random_oligos(80)
    same_primers = [primer + oligo + reverse_complement(primer) for oligo in oligos]
    ligated = [
        a[number % 30 :] + primer + reverse_complement(b + primer)
        for number, (a, b) in enumerate(pairwise(oligos))
    ]
    for sequences in (same_primers, ligated, [r[1] for r in random_reads(80, 0, (300, 300))]):
        reads = [(f"SRR1.{n}", bases, "F" * len(bases)) for n, bases in enumerate(sequences)]
        assert outcome(write(tmp_path / "a", fastq(reads)))[0] == []


def test_a_barcode_at_both_ends_is_no_fold(tmp_path):
    pick = random.Random(0)
    barcode, *inserts = ("".join(pick.choices("ACGT", k=n)) for n in (45, *range(150, 210)))
    texts = [barcode + insert + reverse_complement(barcode) for insert in inserts]
    reads = [(f"r{number}", text, "F" * len(text)) for number, text in enumerate(texts)]
    pairs, singles, _ = outcome(write(tmp_path / "a.fastq", fastq(reads)))
    assert (len(pairs), len(singles)) == (0, 60)
