from pathlib import Path

import pytest

from mdcdna.cli import main
from mdcdna.reads.trim.infer_primers import other_strand
from mdcdna.reads.trim.primers import Primers
from mdcdna.study.trimming import measure_trimming
from mdcdna.support.errors import MdcdnaError
from tests.reads.trim.molecules import NEXTERA, Bench

REAL = Path(__file__).resolve().parents[3] / "shared" / "reads"
PRIMERS = Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA")


@pytest.mark.skipif(not REAL.is_dir(), reason="needs the real reads in ../shared")
@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    ("name", "primers", "trimmed"),
    [("nanopore-r9", NEXTERA, 0.88), ("illumina-merged", PRIMERS, 0.99)],
)
def test_real_reads(name, primers, trimmed, given):
    files = REAL / name / "raw.fastq.gz", REAL / name / "pairs.tsv.gz"
    score = measure_trimming(*files, primers if given else None)
    assert score.right_strand >= 0.99 * score.listed
    assert score.well_trimmed >= trimmed * score.listed


@pytest.fixture
def files(tmp_path):
    """100 reads. The table has the wrong strand for 10, and starts 3 bases late for 5."""
    bench, raw, table = Bench(), "", "read_id\tstrand\tref\tread\tcigar\n"
    for number in range(100):
        body = bench.bases(120)
        read = PRIMERS.five + body + PRIMERS.three
        read = other_strand(read) if number % 2 else read
        raw += f"@r{number}\n{read}\n+\n{'I' * len(read)}\n"
        listed = other_strand(body) if number < 10 else body[3 * (number < 15) :]
        strand = "+-"[(number + (number < 10)) % 2]
        table += f"r{number}\t{strand}\t{listed}\t{listed}\t{len(listed)}=\n"
    (tmp_path / "raw.fastq").write_text(raw)
    (tmp_path / "pairs.tsv").write_text(table)
    return tmp_path / "raw.fastq", tmp_path / "pairs.tsv"


@pytest.mark.parametrize("options", [[], ["--primers", *PRIMERS]])
def test_the_command_counts_disagreements(files, options, capsys):
    assert main(["study", "trimming", *map(str, files), *options]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[-1] for line in lines[-3:]] == ["100", "90.00%", "85.00%"]


def test_files_that_do_not_belong_together(files):
    raw, pairs = files
    with pytest.raises(MdcdnaError, match="not a whole pairs table"):
        measure_trimming(raw, raw)
    pairs.write_text(pairs.read_text().replace("r7\t", "other\t"))
    with pytest.raises(MdcdnaError, match="holds no such read"):
        measure_trimming(raw, pairs)
