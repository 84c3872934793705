import json

import pytest

from mdcdna.formats.mdc.probe import search as probing
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.reads.library import RunSample
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers, other_strand
from tests.reads.trim.molecules import NANOPORE, NEXTERA, Bench, batch_of, illumina

SPEC, DENSE = spec_for("mdc-2"), spec_for("dense")
OWN = Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA")
BARCODED = Primers(DEFAULT_PRIMERS.five + "TGCA", "GGT" + DEFAULT_PRIMERS.three)


def find_layouts(batches, *hints):
    return probing.find_layouts(RunSample([(n, 0, b) for n, b in enumerate(batches)]), *hints)


def found(layouts):
    return [(layout.specs[0], layout.primers) for layout in layouts]


@pytest.mark.parametrize(
    ("spec", "primers", "rate"),
    [
        (SPEC, DEFAULT_PRIMERS, 0.0),
        (SPEC, None, 0.1),
        (SPEC, BARCODED, 0.1),
        (spec_for("mdc-1", 100), Primers("TTGACGTC", "CATTGGAC"), 0.05),
        (spec_for("mdc-3"), DEFAULT_PRIMERS, 0.2),
        (DENSE, OWN, 0.01),
        (DENSE, None, 0.01),
    ],
)
def test_one_pool_is_found_from_its_reads(spec, primers, rate):
    layouts = find_layouts([batch_of(Bench().reads(spec, primers, rate, oligos=60, copies=10))])
    assert found(layouts) == [(spec, primers)]
    assert layouts[0].channel.rate == pytest.approx(rate, abs=0.03)
    assert MdcLayout.from_json(json.loads(json.dumps(layouts[0].to_json()))) == layouts[0]


def test_deletions_do_not_pass_for_a_shorter_body():
    (layout,) = find_layouts([batch_of(Bench().reads(SPEC, DEFAULT_PRIMERS, 0.3, copies=1))])
    assert layout.inner == SPEC.inner


@pytest.mark.parametrize("primers", [OWN, NEXTERA])
@pytest.mark.parametrize("front", [NANOPORE[0], "GGACTTCATCCGATAGCTTAACGG"])
def test_adapters_are_not_primers(primers, front):
    reads = Bench().reads(SPEC, primers, 0.08, adapters=(front, other_strand(front[-15:])))
    assert found(find_layouts([batch_of(reads)])) == [(SPEC, primers)]


def test_a_few_reads_are_enough():
    reads = Bench().reads(SPEC, OWN, 0.05, oligos=25, copies=2)
    assert found(find_layouts([batch_of(reads)])) == [(SPEC, OWN)]


@pytest.mark.parametrize(
    "hint",
    [NEXTERA, Primers(OWN.five, other_strand(OWN.three)), Primers(OWN.five[:-4], OWN.three)],
)
def test_wrong_hints_do_no_harm(hint):
    sample = [batch_of(Bench().reads(SPEC, OWN, 0.1))]
    assert found(find_layouts(sample, hint, DENSE)) == [(SPEC, OWN)]


@pytest.mark.parametrize(
    "small",
    [
        (SPEC, OWN),
        (DENSE, DEFAULT_PRIMERS),
        (spec_for("mdc-1", 150), DEFAULT_PRIMERS),
        (spec_for("mdc-1", 100), Primers(DEFAULT_PRIMERS.five, OWN.three)),
    ],
)
def test_a_small_pool_is_found_beside_a_large_one(small):
    bench = Bench()
    reads = bench.reads(SPEC, DEFAULT_PRIMERS, 0.05, oligos=300) + bench.reads(*small, 0.05, 8, 6)
    assert found(find_layouts([batch_of(reads)])) == [(SPEC, DEFAULT_PRIMERS), small]


@pytest.mark.parametrize(("cycles", "paired"), [(150, True), (75, True), (150, False)])
def test_the_checks_tell_a_length_that_no_read_spans(cycles, paired):
    spec = spec_for("mdc-3", 170)
    (layout,) = find_layouts([illumina(Bench().bodies(spec, 50) * 2, cycles, paired)])
    assert layout.specs[0] == spec


def test_runs_of_two_kinds_are_one_layout():
    bench = Bench()
    noisy = batch_of(bench.reads(SPEC, DEFAULT_PRIMERS, 0.14, oligos=40))
    (layout,) = find_layouts([illumina(bench.bodies(SPEC, 600), 150), noisy])
    assert (layout.specs[0], layout.primers) == (SPEC, DEFAULT_PRIMERS)
    assert layout.harshest.rate > 0.1 > 2 * layout.channel.rate


def test_other_reads_give_no_layout():
    bench = Bench()
    five, three = DEFAULT_PRIMERS
    amplicon = bench.bases(200)
    assert find_layouts([]) == []
    for reads in (
        [],
        ["", "A" * 200, "AG" * 80] * 30,
        [bench.bases(160) for _ in range(1000)],
        [five + bench.bases(160) + three for _ in range(1000)],
        [bench.noisy(amplicon, 0.03) for _ in range(300)],
    ):
        assert find_layouts([batch_of(reads)]) == []


def test_bursts_of_errors_are_not_a_second_pool():
    bench = Bench()
    reads = bench.reads(SPEC, DEFAULT_PRIMERS, 0.03)
    cuts = bench.rng.integers(30, 150, 60)
    reads += [read[:cut] + read[cut + 10 :] for read, cut in zip(reads, cuts, strict=False)]
    assert found(find_layouts([batch_of(reads)])) == [(SPEC, DEFAULT_PRIMERS)]
