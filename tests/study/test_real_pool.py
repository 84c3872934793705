import numpy as np
import pytest

from mdcdna import EditChannel
from mdcdna.cli import main
from mdcdna.numeric.bases import to_bases, to_text

FIVE, THREE = "TGGCTCATTTCACAATCGGT", "ATAAATGACCTGCCGTGCAA"


def write_inputs(folder, raw_reads=False, whole_references=False):
    rng = np.random.default_rng(0)
    bodies = [to_text(body) for body in rng.integers(0, 4, (300, 100), np.uint8)]
    oligos = [FIVE + body + THREE for body in bodies]
    sequenced = np.array([to_bases(text) for text in (oligos if raw_reads else bodies)])
    reads = EditChannel(0.02, 0.02, 0.01).transmit(sequenced, 4, rng)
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
