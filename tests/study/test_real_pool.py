from pathlib import Path

import numpy as np
import pytest

from mdcdna import EditChannel
from mdcdna.cli import main
from mdcdna.numeric.sequences import to_bases, to_text

FIVE, THREE = "TGGCTCATTTCACAATCGGT", "ATAAATGACCTGCCGTGCAA"
REAL_PAIRS = Path(__file__).resolve().parents[3] / "shared" / "reads" / "illumina-pairs"


def write_inputs(
    folder, raw_reads=False, whole_references=False, shared_columns=slice(0), rate=0.05
):
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 4, (300, 100), np.uint8)
    rows[:, shared_columns] = rows[0, shared_columns]
    bodies = [to_text(row) for row in rows]
    oligos = [FIVE + body + THREE for body in bodies]
    sequenced = np.array([to_bases(text) for text in (oligos if raw_reads else bodies)])
    reads = EditChannel.from_rate(rate).transmit(sequenced, 4, rng)
    reads = reads.turned(rng.random(reads.size) < 0.5)
    references = oligos if whole_references else bodies
    (folder / "refs.fa").write_text("".join(f">{n}\n{s}\n" for n, s in enumerate(references)))
    (folder / "reads.txt").write_text("\n".join(reads.texts()) + "\n")


def real_pool(folder, capsys, *options):
    code = main(
        ["study", "real-pool", str(folder / "refs.fa"), str(folder / "reads.txt"), *options]
    )
    return code, "".join(capsys.readouterr())


@pytest.mark.parametrize(("raw", "whole"), [(False, False), (True, False), (True, True)])
def test_reads_decode_trimmed_or_raw(tmp_path, capsys, raw, whole):
    write_inputs(tmp_path, raw, whole)
    code, output = real_pool(tmp_path, capsys, "--density", "1", "--coverage", "2.5")
    assert code == 0 and "data symbols are right" in output


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        (("--density", "1", "--coverage", "0.5"), 1, "data symbols are wrong"),
        (("--density", "1", "--coverage", "9"), 1, "4.00 per reference"),
        (("--density", "1.9"), 2, "lower density"),
    ],
)
def test_what_cannot_decode_says_why(tmp_path, capsys, options, code, words):
    write_inputs(tmp_path)
    found, output = real_pool(tmp_path, capsys, *options)
    assert found == code and words in output


def test_references_of_several_lengths_are_refused(tmp_path, capsys):
    write_inputs(tmp_path)
    with (tmp_path / "refs.fa").open("a") as file:
        file.write(">short\nACGTACGTTGCA\n")
    code, output = real_pool(tmp_path, capsys, "--density", "1")
    assert code == 1 and "12 to 100 bases" in output


def test_a_column_that_all_references_share_is_no_failed_cycle(tmp_path, capsys):
    write_inputs(tmp_path, raw_reads=True, shared_columns=slice(40, 44), rate=0.003)
    code, output = real_pool(tmp_path, capsys, "--density", "1.4", "--coverage", "4")
    assert code == 0 and "data symbols are right" in output


@pytest.mark.skipif(not REAL_PAIRS.is_dir(), reason="needs the real reads in ../shared")
def test_raw_pairs_with_read_through_lose_their_primers(capsys):
    names = "references.fasta.gz", "raw_R1.fastq.gz", "raw_R2.fastq.gz"
    files = [str(REAL_PAIRS / name) for name in names]
    assert main(["study", "real-pool", *files, "--density", "1", "--coverage", "1.5"]) == 0
    assert "AATGTCGAAGAAAGCCGGTT" in capsys.readouterr().out
