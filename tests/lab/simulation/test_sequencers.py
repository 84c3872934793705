import re
from collections import Counter

import numpy as np
import pysam
import pytest

from mdcdna.lab.simulation.edits import edited
from mdcdna.lab.simulation.nanopore import _ERRORS, _HEAD, _TAIL
from mdcdna.numeric.sequences import pack_reads
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from tests.lab.simulation.runs import design, other_strand, reads_in, records, simulate

ADAPTER = "AGATCGGAAGAGC"


def mates(run):
    return [records(run / f"simulated_S1_L001_R{mate}_001.fastq.gz") for mate in (1, 2)]


def test_mates_start_behind_the_default_primers_and_read_through(tmp_path):
    bodies = {oligo[20:-20] for oligo in design(tmp_path, 50, 100, *DEFAULT_PRIMERS)}
    run = simulate(tmp_path, "--sequencer illumina --error-rate 0 --cycles 200 --spike-in 0.2")
    pairs = list(zip(*mates(run), strict=True))
    ours = [(first[1], second[1]) for first, second in pairs if first[1][:100] in bodies]
    assert (len(ours), len(pairs)) == (250, round(250 / 0.8))
    for first, second in ours:
        assert second[:100] == other_strand(first[:100])
        for read in (first, second):
            assert re.fullmatch(f".{{100}}{ADAPTER}.*G{{20}}", read) and len(read) == 200
    assert all(first[0].replace(" 1:", " 2:") == second[0] for first, second in pairs)
    assert len({first[0] for first, _ in pairs}) == len(pairs)


@pytest.mark.parametrize("primers", [("", ""), ("TACATCACCCATACCGAA", "CCAATGGTGGACATTCGATT")])
def test_other_oligos_are_ligated_whole_either_way_round(tmp_path, primers):
    oligos = design(tmp_path, 50, 80, *primers)
    run = simulate(tmp_path, "--sequencer illumina --error-rate 0 --spike-in 0 --coverage 20")
    inserts = [read.split(ADAPTER)[0] for read in reads_in(run, "*R1*")]
    assert set(inserts) == {*oligos, *map(other_strand, oligos)}


def test_miscalls_grow_with_the_cycle_and_mostly_have_low_quality(tmp_path):
    (tmp_path / "oligos.fasta").write_text(f">a\n{'A' * 300}\n")
    run = simulate(tmp_path, "--sequencer illumina --error-rate 0.02 --spike-in 0 --coverage 3000")
    reads = [record for record in mates(run)[0] if record[1].count("A") > 100]
    wrong = np.array([list(bases) for _, bases, _ in reads]) != "A"
    qualities = np.array([list(scores) for _, _, scores in reads])
    assert set(qualities.ravel()) == set("#,:F")
    assert wrong[:, 100:].mean() > 1.3 * wrong[:, :50].mean()
    assert wrong.mean() == pytest.approx(0.015, rel=0.1)  # the rest are deletions
    assert wrong[qualities == ","].mean() > 5 * wrong[qualities == "F"].mean()


def test_a_nanopore_run_has_adapters_both_strands_and_every_accident(tmp_path):
    oligos = design(tmp_path)
    run = simulate(tmp_path, "--sequencer nanopore --error-rate 0 --coverage 60 --batch 1000")
    assert [len(list(run.glob(f"fastq_{kind}/*"))) for kind in ("pass", "fail")] == [4, 4]
    assert "fastq_files_in_final_dest=8" in next(run.glob("final_summary_*.txt")).read_text()
    kinds = Counter()
    for read in reads_in(run):
        assert _HEAD in read[:36]
        forward = sum(read.count(oligo) for oligo in oligos)
        reverse = sum(read.count(other_strand(oligo)) for oligo in oligos)
        ends_in_adapter = _TAIL[:4] in read[-22:]
        kinds.update(forward=forward, reverse=reverse, joined=forward + reverse > 1)
        kinds.update(long=len(read) > 600, foreign=not forward + reverse and ends_in_adapter)
    assert kinds["forward"] + kinds["reverse"] == pytest.approx(0.95 * 3000, abs=40)
    assert kinds["forward"] == pytest.approx(kinds["reverse"], rel=0.15)
    assert kinds["joined"] == pytest.approx(0.065 * 3000, rel=0.25)
    assert kinds["foreign"] == pytest.approx(0.05 * 3000, rel=0.25)
    assert kinds["long"] > 20


def test_failed_reads_are_worse_and_bam_holds_the_same_reads(tmp_path):
    design(tmp_path)
    options = "--sequencer nanopore --coverage 20"
    run, bam = simulate(tmp_path, options), simulate(tmp_path, f"{options} --bam", "bam")
    means = {}
    for kind in ("pass", "fail"):
        expected = records(*run.glob(f"fastq_{kind}/*"))
        with pysam.AlignmentFile(str(*bam.glob(f"bam_{kind}/*")), check_sq=False) as file:
            found = [(f"@{r.query_name}", r.query_sequence, r.qual) for r in file]
        assert found == [(name.split()[0], *rest) for name, *rest in expected]
        means[kind] = np.mean([ord(score) for record in expected for score in record[2]])
    assert means["fail"] < means["pass"] - 2


@pytest.mark.parametrize("rate", [0.04, 0.2])
def test_bursts_keep_the_rate_asked_for(rate):
    model = _ERRORS._replace(rates=(rate, 0.0, 0.0))
    reads = edited(pack_reads(["A" * 200] * 2000), model, np.random.default_rng(0), np.ones(2000))
    wrong = reads.bases != 0
    assert wrong.mean() == pytest.approx(rate, rel=0.04)
    assert wrong[1:][wrong[:-1]].mean() > rate + 0.05
    assert reads.qualities[wrong].mean() < reads.qualities[~wrong].mean()
