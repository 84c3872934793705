import gzip
import hashlib
from collections import Counter

import numpy as np
import pytest

from mdcdna.cli import main
from mdcdna.lab.fasta import read_oligos
from mdcdna.lab.simulation.simulate import simulate_run
from mdcdna.numeric.sequences import reverse_complement, to_bases, to_text


@pytest.fixture
def fasta(tmp_path):
    rng = np.random.default_rng(1)
    path = tmp_path / "oligos.fasta"
    lengths = [200] * 300 + [150] * 100
    path.write_text(
        "".join(f">o{n}\n{to_text(rng.integers(0, 4, size))}\n" for n, size in enumerate(lengths))
    )
    return path


def sequences(path):
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    assert [len(line) for line in lines[1::4]] == [len(line) for line in lines[3::4]]
    return lines[1::4]


def sources(fasta, reads):
    """For each faultless read, the number of its oligo and whether it is flipped."""
    known = {}
    for number, (_, sequence) in enumerate(read_oligos(fasta)):
        known[sequence] = number, False
        known[to_text(reverse_complement(to_bases(sequence)))] = number, True
    return np.array([known[read] for read in sequences(reads)]).T


def test_reads_are_shuffled_copies_of_both_strands(fasta, tmp_path):
    out = tmp_path / "reads.fastq.gz"
    assert simulate_run(fasta, out, error_rate=0, coverage=30) == 12_000
    numbers, flipped = sources(fasta, out)
    assert len(numbers) == 12_000
    assert len(set(numbers)) == 400
    assert flipped.mean() == pytest.approx(0.5, abs=0.02)
    assert abs(np.corrcoef(numbers[1:], numbers[:-1])[0, 1]) < 0.04


def test_bias_and_dropout_shape_the_counts(fasta, tmp_path):
    out = tmp_path / "reads.fastq.gz"
    simulate_run(fasta, out, error_rate=0, coverage=100, bias=0.6, dropout=0.25)
    counts = list(Counter(sources(fasta, out)[0]).values())
    assert len(counts) == pytest.approx(300, abs=25)
    assert np.log(counts).std() == pytest.approx(0.6, abs=0.07)


def test_errors_come_at_the_rate_asked_for(fasta, tmp_path):
    simulate_run(fasta, tmp_path / "reads.fastq.gz", error_rate=0.10, coverage=20)
    mean_length = np.mean([len(read) for read in sequences(tmp_path / "reads.fastq.gz")])
    assert mean_length == pytest.approx(187.5 * (1 - 0.0447 + 0.0026), rel=0.005)


def test_a_seed_gives_the_reads_that_the_first_release_gave(fasta, tmp_path):
    simulate_run(fasta, tmp_path / "r.gz", coverage=40, seed=3, bias=0.5, dropout=0.1)
    text = gzip.decompress((tmp_path / "r.gz").read_bytes())
    assert hashlib.sha256(text).hexdigest()[:16] == "cc0c1cbd3b860308"


def test_a_rerun_is_harmless_and_other_reads_are_kept(fasta, tmp_path, capsys):
    call = ["simulate", str(tmp_path), "-o", str(tmp_path / "run")]
    reads = tmp_path / "run" / "reads.fastq.gz"
    assert main(call) == 0
    first = reads.read_bytes()
    assert main(call) == 0
    assert main([*call, "--seed", "1"]) == 1
    assert "--force" in capsys.readouterr().err
    assert reads.read_bytes() == first
    assert main([*call, "--seed", "1", "--force"]) == 0
    assert reads.read_bytes() != first
    assert list(reads.parent.iterdir()) == [reads]


@pytest.mark.parametrize(
    "option",
    [
        "--error-rate=10",
        "--error-rate=nan",
        "--coverage=0",
        "--coverage=inf",
        "--dropout=1",
        "--bias=-1",
        "--seed=-1",
        "--synthesis=sanger",
        "--breaks=2.3",
        "--molecules=0",
        "--truncation=-1",
        "--intact=0.5",
        "--chimeras=10",
        "--cycles=100",
        "--bam",
        "--spike-in=0.1",
        "--pace=0",
        "--pace=100 --sequencer=illumina",
        "--sequencer=illumina --spike-in=1",
    ],
)
def test_a_senseless_setting_is_a_wrong_call(fasta, tmp_path, option):
    assert main(["simulate", str(fasta), "-o", str(tmp_path / "run"), *option.split()]) == 2
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "empty"), ("<html>", "not a plain FASTA"), (">a\nACXT\n", "'X'"), (">a\n", "no seq")],
)
def test_a_bad_fasta_is_named_with_its_cause(tmp_path, capsys, content, cause):
    (tmp_path / "bad.fa").write_text(content)
    assert main(["simulate", str(tmp_path / "bad.fa"), "-o", str(tmp_path)]) == 1
    message = capsys.readouterr().err
    assert "bad.fa" in message
    assert cause in message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_fasta_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    text = "\n>a\nacgt\nGG \n\n>b\nTTTT".replace("\n", line_end)
    (tmp_path / "pool.fa").write_bytes(text.encode(encoding))
    assert read_oligos(tmp_path / "pool.fa") == [("a", "ACGTGG"), ("b", "TTTT")]
