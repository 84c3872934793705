import json

import pysam
import pytest

from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.source import Source
from tests.reads.io.read_files import fastq, outcome, random_reads, unnamed, write

SIMPLEX = random_reads(30)
PARENTS, LONE = SIMPLEX[:20], SIMPLEX[20:]
DUPLEX = [(f"read{2 * n};read{2 * n + 1}", s, q) for n, (_, s, q) in enumerate(random_reads(10, 1))]
MOLECULES = sorted(unnamed(LONE + DUPLEX))


def tagged(reads, value, separator="\t"):
    return [(f"{name}{separator}qs:f:9{separator}dx:i:{value}", s, q) for name, s, q in reads]


@pytest.mark.parametrize(
    "reads",
    [
        SIMPLEX + DUPLEX,
        DUPLEX + SIMPLEX,
        tagged(PARENTS, -1) + tagged(LONE, 0) + tagged(DUPLEX, 1),
        tagged(SIMPLEX, 0) + tagged(DUPLEX, 1),
        tagged(PARENTS, -1, " ") + LONE + tagged(random_reads(10, 1, name="d{}"), 1, " "),
    ],
)
@pytest.mark.parametrize("files", [1, 3])
def test_a_duplex_read_stands_for_its_parents(tmp_path, reads, files):
    for number in range(files):
        write(tmp_path / f"calls_{number}.fastq", fastq(reads[number::files]))
    _, singles, note = outcome(tmp_path)
    assert singles == MOLECULES and "parents of duplex reads" in note
    for source in find_sources([tmp_path])[0]:
        assert Source.from_json(json.loads(json.dumps(source.to_json()))) == source


def test_the_tags_of_a_bam_file(tmp_path):
    renamed = random_reads(10, 1, name="d{}")
    with pysam.AlignmentFile(tmp_path / "a.bam", "wb", header={"HD": {"VN": "1.6"}}) as out:
        for value, reads in ((-1, PARENTS), (0, LONE), (1, renamed)):
            for name, bases, scores in reads:
                line = f"{name}\t4\t*\t0\t0\t*\t*\t0\t0\t{bases}\t{scores}\tdx:i:{value}"
                out.write(pysam.AlignedSegment.fromstring(line, out.header))
    assert outcome(tmp_path)[1] == MOLECULES


def test_parents_whose_duplex_read_is_gone_are_kept(tmp_path):
    counted = [(f"{name};size=3", s, q) for name, s, q in LONE]
    write(tmp_path / "a.fastq", fastq(tagged(PARENTS, -1) + LONE + counted))
    assert outcome(tmp_path) == ([], sorted(unnamed(SIMPLEX + LONE)), "")
