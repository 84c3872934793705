"""Folders as trimmers, mergers and archives leave them."""

import pytest

from mdcdna.reads.io.folder import find_sources
from tests.reads.io.read_files import (
    expected,
    fastq,
    outcome,
    random_reads,
    sequenced_pairs,
    unnamed,
    write,
)

MARKED = ("M:7:{} 1:N:0:AC", "M:7:{} 2:N:0:AC")
PLAIN = ("SRR12.{0} {0} length=100",) * 2


def mates_of(folder):
    return {s.path.name: s.mate and s.mate.name for s in find_sources([folder])[0]}


@pytest.mark.parametrize("names", [MARKED, PLAIN])
@pytest.mark.parametrize(
    "files",
    [
        "x_R1_paired x_R2_paired x_R1_unpaired x_R2_unpaired",
        "x_1P x_2P x_1U x_2U",
        "x_R1_val_1 x_R2_val_2 x_R1_unpaired_1 x_R2_unpaired_2",
        "out1 out2 u1 u2",
        "out.notCombined_1 out.notCombined_2 out.extendedFrags singletons",
        "SRR12_1 SRR12_2 SRR12 SRR13",
        "SRR12_3 SRR12_4 a b",
        "R1/x R2/x R1/lone R2/lone",
        "apples pears c d",
    ],
)
def test_pairs_beside_orphans(tmp_path, names, files):
    firsts, seconds = sequenced_pairs(90, names)
    parts = firsts[:50], seconds[:50], firsts[50:70], seconds[70:]
    for name, reads in zip(files.split(), parts, strict=True):
        write(tmp_path / f"{name}.fq", fastq(reads))
    assert outcome(tmp_path)[:2] == (
        sorted(expected(*parts[:2])),
        sorted(unnamed(parts[2] + parts[3])),
    )


def test_marks_outrank_the_names_of_files(tmp_path):
    for name, reads in zip(("x_R2.fq", "x_R1.fq"), sequenced_pairs(30, MARKED), strict=True):
        write(tmp_path / name, fastq(reads))
    assert mates_of(tmp_path) == {"x_R2.fq": "x_R1.fq"}


@pytest.mark.parametrize("names", [MARKED, PLAIN])
def test_raw_and_trimmed_files_each_keep_their_own_mate(tmp_path, names):
    for end, reads in enumerate(sequenced_pairs(30, names), 1):
        write(tmp_path / f"x_R{end}.fq", fastq(reads))
        write(tmp_path / f"x_R{end}_val_{end}.fq", fastq((n, s[5:], q[5:]) for n, s, q in reads))
    assert mates_of(tmp_path) == {"x_R1.fq": "x_R2.fq", "x_R1_val_1.fq": "x_R2_val_2.fq"}


def test_samples_that_number_their_reads_alike_are_kept_apart(tmp_path):
    for sample in (1, 2):
        for end, reads in enumerate(sequenced_pairs(30, seed=sample), 1):
            write(tmp_path / f"x_{sample}_R{end}.fq", fastq(reads))
    assert mates_of(tmp_path) == {"x_1_R1.fq": "x_1_R2.fq", "x_2_R1.fq": "x_2_R2.fq"}
    for sample in (1, 2):
        (tmp_path / f"x_{sample}_R2.fq").unlink()
    assert mates_of(tmp_path) == {"x_1_R1.fq": None, "x_2_R1.fq": None}


@pytest.mark.parametrize("order", ["FIS", "FIIS", "IFS", "IIFS", "FSI"])
@pytest.mark.parametrize(
    ("file", "name"),
    [("x_R{}.fq", "M:7:{{}} {}:N:0:AC"), ("SRR12_{}.fq", "SRR12.{{}}"), ("s{}.fq", "S.{{}}.{}")],
)
def test_index_reads_under_any_number(tmp_path, order, file, name):
    firsts, seconds = sequenced_pairs(30)
    kinds = {"F": firsts, "S": seconds, "I": random_reads(30, lengths=(9, 9))}
    for place, kind in enumerate(order, 1):
        reads = [(name.format(place).format(n), *read[1:]) for n, read in enumerate(kinds[kind])]
        write(tmp_path / file.format(place), fastq(reads))
    assert outcome(tmp_path) == (sorted(expected(firsts, seconds)), [], "")
    assert [s.reason for s in find_sources([tmp_path])[1]] == ["holds index reads"] * order.count(
        "I"
    )


def test_a_mate_of_few_cycles_is_no_index(tmp_path):
    for end, reads in enumerate(sequenced_pairs(30, MARKED, cycles=(150, 36)), 1):
        write(tmp_path / f"x_R{end}.fq", fastq(reads))
    assert mates_of(tmp_path) == {"x_R1.fq": "x_R2.fq"}


def test_a_palindrome_does_not_part_a_few_mates(tmp_path):
    for end, reads in enumerate(sequenced_pairs(3), 1):
        write(tmp_path / f"x_R{end}.fq", fastq([*reads, ("p", "CCTAGCAGCTGCTAGG", "F" * 16)]))
    assert mates_of(tmp_path) == {"x_R1.fq": "x_R2.fq"}


def test_second_mates_alone_are_noted(tmp_path):
    write(tmp_path / "x.fq", fastq(sequenced_pairs(30, MARKED)[1]))
    assert "first mates were not found" in outcome(tmp_path)[2]
