import re

import pytest

from mdcdna.cli import main
from mdcdna.lab.simulation.troubles import TROUBLES
from tests.lab.simulation.runs import design, other_strand, reads_in, simulate

FIVE, THREE = "TGGCTCATTTCACAATCGGT", "ATAAATGACCTGCCGTGCAA"
FAULTLESS = "--error-rate 0 --spike-in 0 --coverage 4"


def reads_with(folder, sequencer, trouble, name="run", pattern="**/*.fastq.gz"):
    options = f"--sequencer {sequencer} {FAULTLESS}" + f" --trouble {trouble}" * bool(trouble)
    return reads_in(simulate(folder, options, name), pattern)


@pytest.mark.parametrize("name", TROUBLES)
def test_each_trouble_changes_the_run(tmp_path, name):
    design(tmp_path, 30, 145, "ACACGACGCTCTTCCGATCT", "AGATCGGAAGAGCACACGTC")
    sequencer = TROUBLES[name].sequencers[0]
    assert reads_with(tmp_path, sequencer, name) != reads_with(tmp_path, sequencer, "", "plain")


def test_extras_come_on_top_of_the_coverage(tmp_path):
    design(tmp_path, 50, 100, FIVE, THREE)
    reads = reads_with(tmp_path, "illumina", "dimers=3", pattern="*R1*")
    dimers = [read.startswith((FIVE + THREE, other_strand(FIVE + THREE))) for read in reads]
    assert (len(reads), sum(dimers)) == (800, 600)


def test_a_rolling_circle_repeats_one_oligo(tmp_path):
    oligos = design(tmp_path, 50, 100, FIVE, THREE)
    pattern = "|".join(strand[20:40] for o in oligos for strand in (o, other_strand(o)))
    found = [
        re.findall(pattern, read) for read in reads_with(tmp_path, "nanopore", "rolling-circle")
    ]
    assert sum(len(each) > 2 and len(set(each)) == 1 for each in found) > len(found) / 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--sequencer illumina --trouble gremlins", "Choose from dimers"),
        ("--sequencer illumina --trouble foldback", "set the sequencer to nanopore"),
        ("--trouble dimers", "set the sequencer to illumina or nanopore"),
        ("--sequencer nanopore --trouble dimers=many", "dimers=1"),
        ("--sequencer nanopore --trouble foldback=2", "the amount of foldback"),
    ],
)
def test_a_wrong_trouble_is_refused(tmp_path, capsys, options, words):
    design(tmp_path)
    assert main(["simulate", str(tmp_path), "-o", str(tmp_path / "run"), *options.split()]) == 2
    assert words in " ".join(capsys.readouterr().err.split())
    assert not (tmp_path / "run").exists()
