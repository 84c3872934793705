import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdcdna.formats.mdc.specs import spec_for
from mdcdna.numeric.sequences import to_bases, to_text
from mdcdna.reads.thresholds import ALIGNMENT
from mdcdna.reads.trim.model import build_models
from mdcdna.reads.trim.overlap import merge_mates
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, other_strand
from mdcdna.reads.trim.search import search
from mdcdna.reads.trim.trimmer import FOREIGN, KEPT, TOO_SHORT, trim_fragments
from tests.reads.trim.molecules import NANOPORE, Bench, batch_of, illumina, shape_of

SPEC = spec_for("mdc-2")
LAYOUT = shape_of(SPEC)
FIVE, THREE = DEFAULT_PRIMERS


def trim(batch, shapes):
    return trim_fragments(merge_mates(batch), shapes)


def texts(trimmed):
    return [to_text(trimmed.bodies.read(number)) for number in range(trimmed.bodies.size)]


@pytest.mark.parametrize("spec", [SPEC, spec_for("dense", 100), spec_for("mdc-3", 310)])
@pytest.mark.parametrize("lengths", [(8, 8), (20, 33), (64, 64)])
def test_clean_bodies_come_out_exactly(spec, lengths):
    bench = Bench()
    primers, (body,) = bench.primers(*lengths), bench.bodies(spec, 1)
    oligo = primers.five + body + primers.three
    reads = [oligo, body, oligo[3:-2], NANOPORE[0] + oligo + NANOPORE[1], body + primers.three]
    trimmed = trim(batch_of(reads + [other_strand(r) for r in reads]), [shape_of(spec, primers)])
    assert texts(trimmed) == [body] * 10
    assert trimmed.bodies.flipped.tolist() == [False] * 5 + [True] * 5


@pytest.mark.parametrize("primers", [DEFAULT_PRIMERS, None])
@pytest.mark.parametrize(("rate", "oriented", "exact"), [(0.1, 0.995, 0.9), (0.3, 0.97, 0.5)])
def test_noisy_reads_keep_strand_and_ends(primers, rate, oriented, exact):
    bench = Bench()
    five, three = primers or ("", "")
    bodies = [bench.noisy(body, rate) for body in bench.bodies(SPEC, 600)]
    reads = [bench.noisy(five, rate) + body + bench.noisy(three, rate) for body in bodies]
    reads[1::2] = map(other_strand, reads[1::2])
    trimmed = trim(batch_of(reads), [shape_of(SPEC, primers, rate)])
    assert (trimmed.bodies.flipped == trimmed.origin % 2).sum() >= oriented * len(reads)
    assert len(set(texts(trimmed)) & set(bodies)) >= exact * len(reads)


@pytest.mark.parametrize("count", [2, 3, 40])
def test_concatemers_give_every_molecule(count):
    bench = Bench(count)
    bodies = bench.bodies(SPEC, count)
    oligos = [FIVE + body + THREE for body in bodies]
    read = "".join(other_strand(o) if bench.rng.random() < 0.5 else o for o in oligos)
    trimmed = trim(batch_of([NANOPORE[0] + read + NANOPORE[1]]), [LAYOUT])
    assert sorted(texts(trimmed)) == sorted(bodies)


def test_a_molecule_is_found_anywhere_in_a_long_read():
    bench = Bench()
    (body,) = bench.bodies(SPEC, 1)
    reads = [bench.bases(at) + FIVE + body + THREE + bench.bases(900) for at in range(0, 2000, 37)]
    assert texts(trim(batch_of(reads), [LAYOUT])) == [body] * len(reads)


@pytest.mark.parametrize("adapters", [("", ""), NANOPORE])
@pytest.mark.parametrize("flipped", [False, True])
def test_cut_reads_are_filled_where_they_are_missing(adapters, flipped):
    (body,) = Bench().bodies(SPEC, 1)
    oligo = other_strand(FIVE + body + THREE) if flipped else FIVE + body + THREE
    cuts = range(75, 165, 3)  # some are as long as a bare body
    found = texts(trim(batch_of([adapters[0] + oligo[:c] + adapters[1] for c in cuts]), [LAYOUT]))
    assert len(found) == len(cuts)
    step = -1 if flipped else 1
    for cut, text in zip(cuts, found, strict=True):
        assert abs(len(text) - SPEC.body) <= (2 if adapters[0] else 0)
        pairs = list(zip(text[::step], body[::step], strict=False))
        assert sum(a == b for a, b in pairs) >= cut - len(FIVE) - 10
        wrong = sum(a not in (b, "N") for a, b in pairs)
        assert wrong <= (8 if adapters[0] else 0)


def test_a_ruined_primer_costs_nothing():
    bench = Bench()
    bodies = bench.bodies(SPEC, 2)
    reads = [bench.bases(20) + bodies[0] + THREE, FIVE + bodies[1] + bench.bases(20)]
    assert texts(trim(batch_of(reads), [LAYOUT])) == bodies


def test_each_read_goes_to_its_own_layout():
    bench = Bench()
    kinds = [(SPEC, DEFAULT_PRIMERS), (SPEC, bench.primers())]
    kinds += [(spec_for("dense"), DEFAULT_PRIMERS), (spec_for("mdc-1", 150), DEFAULT_PRIMERS)]
    reads = [read for kind in kinds for read in bench.reads(*kind, 0.02, oligos=50, copies=1)]
    trimmed = trim(batch_of(reads), [shape_of(*kind, 0.02) for kind in kinds])
    assert trimmed.shape.tolist() == np.repeat(range(4), 50).tolist()


def test_fates():
    bench = Bench()
    blank = "AAAAAAAAAG" * 16
    foreign = [bench.bases(3500), "A" * 200, "AG" * 80, FIVE + blank + THREE]
    short = ["", "ACGT", "N" * 160, FIVE + THREE]
    reads = [*bench.bodies(SPEC, 1), *foreign, *short]
    assert trim(batch_of(reads), [LAYOUT]).fate.tolist() == [KEPT] + [FOREIGN] * 4 + [TOO_SHORT] * 4
    assert trim(batch_of(reads), []).bodies.size == trim(batch_of([]), [LAYOUT]).bodies.size == 0


@pytest.mark.parametrize("profile", ["mdc-2", "dense"])
@pytest.mark.parametrize("cycles", [250, 150, 100, 85, 81, 80, 75])
def test_pairs_become_one_body(profile, cycles):
    bench, spec = Bench(), spec_for(profile)
    bodies = bench.bodies(spec, 20)
    inserts = bodies[:10] + [other_strand(body) for body in bodies[10:]]
    trimmed = trim(illumina([*inserts, bench.bases(375)], cycles), [shape_of(spec)])
    gap = max(0, spec.body - 2 * cycles)
    assert texts(trimmed) == [b[:cycles] + "N" * gap + b[cycles + gap :] for b in bodies]
    assert trimmed.bodies.flipped.tolist() == [False] * 10 + [True] * 10
    assert trimmed.fate[-1] == FOREIGN


def test_mates_that_barely_overlap_keep_a_deletion():
    (body,) = Bench().bodies(SPEC, 1)
    fragment = body[:33] + body[34:]
    assert texts(trim(illumina([fragment], 83), [LAYOUT])) == [fragment]


def test_a_failed_mate_leaves_the_other():
    (body,) = Bench().bodies(SPEC, 1)
    assert texts(trim(batch_of([body[:150]], ["G" * 150]), [LAYOUT])) == [body[:150] + "N" * 10]


def test_the_better_base_of_two_mates_wins():
    (body,) = Bench().bodies(SPEC, 1)
    batch = illumina([body], 150)
    batch.reads.qualities[:] = batch.mates.qualities[:] = 30
    batch.reads.bases[[50, 60, 70]] ^= 1
    batch.reads.qualities[[50, 60]] = 10, 37
    merged, expected = merge_mates(batch).reads, to_bases(body)
    expected[60], expected[70] = expected[60] ^ 1, 4
    assert merged.bases.tolist() == expected.tolist()
    assert merged.qualities[[0, 40, 50, 60]].tolist() == [30, 41, 20, 7]


def plain_odds(read, template, edits):
    """P(read | template) / P(read | random bases), one base at a time."""
    match, mismatch, deletion, insertion = map(float, edits)
    cells = np.append(1.0, np.zeros(len(read)))
    for base in template:
        emitted = np.where(read == base, match, mismatch) if base < 4 else 1 - deletion - insertion
        before, cells = cells, deletion * cells
        cells[1:] += emitted * (before[:-1] + insertion * np.append(0, before[:-2]))
    return cells[-1]


def test_the_lattice_agrees_with_a_plain_forward_pass():
    bench, models = Bench(), build_models([shape_of(SPEC, rate=0.1)])
    template = np.concatenate([to_bases(FIVE), SPEC.inner.template, to_bases(THREE)])
    prior = np.log(ALIGNMENT.background_lengths * ALIGNMENT.at_read_end**2)
    reads = [bench.noisy(FIVE + body + THREE, 0.1) for body in bench.bodies(SPEC, 40)]
    scores = search(merge_mates(batch_of(reads)), models, 0, exact_scores=True).scores
    plain = [np.log(plain_odds(to_bases(read), template, models.edits[0])) for read in reads]
    assert np.median(abs(scores - prior - plain)) < 0.5


STRETCHES = st.one_of(
    st.text("ACGTN", max_size=60),
    st.sampled_from([FIVE, THREE, other_strand(FIVE), other_strand(THREE), "N" * 90]),
    st.builds(
        lambda a, b: Bench().bodies(SPEC, 1)[0][a:b], st.integers(0, 99), st.integers(60, 160)
    ),
)
READS = st.lists(STRETCHES, max_size=12).map("".join)


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.lists(st.tuples(READS, READS), min_size=1, max_size=4), st.booleans())
def test_any_read_is_trimmed_the_same_alone_and_in_company(pairs, paired):
    reads, mates = map(list, zip(*pairs, strict=True))
    batch, layouts = batch_of(reads, mates if paired else None), [LAYOUT]
    together = trim(batch, layouts)
    assert texts(together) == [
        text for number in range(batch.size) for text in texts(trim(batch.take([number]), layouts))
    ]
    assert all(0.7 * SPEC.body <= length <= 1.25 * SPEC.body for length in together.bodies.lengths)
    assert set(together.origin) == set(np.flatnonzero(together.fate == KEPT))
