from dataclasses import asdict, replace

import numpy as np
import pytest

from mdcdna import EditChannel
from mdcdna.formats.coupled.descriptor import message
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor, read_message, write_message
from mdcdna.formats.coupled.descriptor.tape import TAPE, UNIQUE_BITS, WATERMARK, tape_of, windows_of
from mdcdna.formats.coupled.encode.oligos import descriptor_bodies, rules_for
from mdcdna.formats.coupled.geometry import (
    FIELD_BITS,
    MOST_BLOCK_SYMBOLS,
    descriptor_oligos,
    plan_geometry,
)
from mdcdna.formats.coupled.probe.descriptors import align
from mdcdna.formats.coupled.probe.descriptors.search import (
    find_descriptors,
    has_descriptors,
    sift_descriptors,
)
from mdcdna.numeric.sequences import join_reads, pack_reads, to_text
from mdcdna.reads.trim.overlap import single_fragments
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.errors import MdcdnaError
from tests.formats.coupled import reference


def descriptor_of(tag=7, body=160, size=15_400):
    geometry = plan_geometry(size, body, density=1.0)
    return PoolDescriptor(tag, geometry, descriptor_oligos(body, geometry.rows, size))


def bodies_of(descriptor):
    return windows_of(write_message(descriptor), descriptor.geometry.body, descriptor.copies)


def noisy(bodies, count, rate, rng):
    """Reads of some of these bodies, on both strands and between random flanks."""
    drawn = bodies[rng.integers(len(bodies), size=count)]
    flanks = rng.integers(0, 4, (2, count, 20), np.uint8)
    reads = EditChannel.from_rate(rate).transmit(np.hstack([flanks[0], drawn, flanks[1]]), 1, rng)
    return reads.turned(rng.random(count) < 0.5)


def foreign(count, rng):
    return pack_reads(list(rng.integers(0, 4, (count, 200), np.uint8)))


def descriptors_in(*parts):
    return sorted(
        read_message(pool.message)
        for pool in find_descriptors(single_fragments(join_reads(parts))).pools
    )


def test_the_watermark_is_as_specified():
    assert WATERMARK.tolist() == reference.WATERMARK
    circle = "".join(map(str, WATERMARK)) * 2
    stretches = [circle[start : start + UNIQUE_BITS] for start in range(TAPE)]
    assert len({*stretches, *(stretch[::-1] for stretch in stretches)}) == 2 * TAPE
    assert "0" * 5 not in circle and "1" * 5 not in circle
    assert np.ptp(np.cumsum(WATERMARK - 0.5)) <= 4


@pytest.mark.parametrize(
    ("body", "count", "rate"), [(160, 4, 0.005), (160, 6, 0.1), (160, 14, 0.2), (60, 20, 0.1)]
)
def test_a_few_reads_among_many_give_the_descriptor(body, count, rate):
    rng, descriptor = np.random.default_rng(count), descriptor_of(body=body)
    reads = noisy(bodies_of(descriptor), count, rate, rng)
    (found,) = find_descriptors(single_fragments(join_reads([foreign(2000, rng), reads]))).pools
    assert read_message(found.message) == descriptor
    assert found.numbers.min() >= 2000 and len(found.numbers) >= 0.6 * count
    assert found.channel.rate == pytest.approx(rate, abs=0.03)


def test_pieces_give_the_descriptor():
    rng, descriptor = np.random.default_rng(0), descriptor_of(body=260)
    reads = noisy(bodies_of(descriptor), 25, 0.01, rng)
    starts = rng.integers(0, 190, reads.size)
    pieces = reads.excerpts(
        np.arange(reads.size), starts, starts + rng.integers(30, 100, reads.size)
    )
    assert descriptors_in(pieces, foreign(2000, rng)) == [descriptor]


def test_it_survives_a_stretch_that_cannot_be_made_and_one_copy_in_huge_excess():
    rng, descriptor = np.random.default_rng(1), descriptor_of()
    bodies = bodies_of(descriptor)
    left = bodies[[to_text(bodies[0, :12]) not in to_text(body) for body in bodies]]
    assert len(left) <= len(bodies) - 3
    assert descriptors_in(noisy(left[:1], 300, 0.05, rng), noisy(left, 10, 0.05, rng)) == [
        descriptor
    ]


def test_pools_that_differ_only_in_their_tag_come_apart():
    rng, descriptors = np.random.default_rng(2), [descriptor_of(tag) for tag in range(3)]
    parts = [
        noisy(bodies_of(each), n, 0.1, rng)
        for each, n in zip(descriptors, (10, 12, 150), strict=True)
    ]
    assert descriptors_in(*parts) == descriptors


def test_other_dna_holds_no_descriptor_and_the_sieve_keeps_only_unknown_ones():
    rng, known, other = np.random.default_rng(3), descriptor_of(1), descriptor_of(2)
    repeats = pack_reads([unit * (200 // len(unit)) for unit in ("G", "AG", "AACG", "N")] * 50)
    others = join_reads([foreign(5000, rng), repeats, pack_reads(["", "ACG"])])
    assert not has_descriptors(others) and not has_descriptors(pack_reads([]))
    lucky = np.concatenate([others.read(0)[:80], bodies_of(known)[0, :34], others.read(1)[:80]])
    assert not has_descriptors(join_reads([others, pack_reads([lucky] * 30)]))
    reads = join_reads([others, *(noisy(bodies_of(each), 20, 0.1, rng) for each in (known, other))])
    passed = np.flatnonzero(sift_descriptors(reads, {write_message(known): None}))
    assert passed.tolist() == list(range(reads.size - 20, reads.size))


@pytest.mark.parametrize("body", [60, 161, 310])
@pytest.mark.parametrize("forbid", [(), ("GAATTC", "GATC", "CCWGG"), ("CG",)])
def test_copies_differ_and_meet_the_rules(body, forbid):
    descriptor, rules = descriptor_of(body=body), rules_for(body, DEFAULT_PRIMERS, forbid)
    bodies, faults = descriptor_bodies(descriptor, rules)
    assert not faults.any() and not rules.faults(bodies).any()
    assert descriptors_in(pack_reads(list(bodies))) == [descriptor]
    many = descriptor_bodies(descriptor._replace(copies=3000), rules)[0]
    assert len(np.unique(many, axis=0)) == 3000


def test_the_plain_decoder_reads_the_descriptor():
    descriptor = descriptor_of(0xFEDCBA98)
    bodies = descriptor_bodies(descriptor, rules_for(160, DEFAULT_PRIMERS, ("GATC", "ACGT")))[0]
    tag, fields, rows = reference.read_descriptor(map(to_text, bodies[::2]))
    assert (tag, rows) == (descriptor.tag, [])
    assert fields == asdict(descriptor.geometry) | {
        "version": 2,
        "copies": descriptor.copies,
        "solid": 0,
    }


def test_a_solid_pools_descriptor_is_far_from_the_one_that_release_1_1_expects():
    plain = descriptor_of()
    solid = plain._replace(solid=True)
    assert read_message(write_message(solid)) == solid
    assert np.mean(tape_of(write_message(solid)) != tape_of(write_message(plain))) > 0.45


def test_a_later_format_asks_for_a_newer_release():
    with pytest.raises(MdcdnaError, match=r"(?s)00000007 has format 3.*Install a newer mdcdna"):
        read_message(write_message(descriptor_of(), version=3))


def test_any_message_is_refused_or_bounded():
    rng, good, outcomes = np.random.default_rng(4), descriptor_of(size=3_000_000), set()
    for _ in range(1200):
        names = rng.choice(list(FIELD_BITS), rng.integers(1, 4))
        changes = {n: int(rng.integers(1 << rng.integers(FIELD_BITS[n] + 1))) for n in names}
        crafted = write_message(good._replace(geometry=replace(good.geometry, **changes)))
        for content in (crafted, rng.bytes(message.MESSAGE_BYTES)):
            try:
                geometry = read_message(content).geometry
            except MdcdnaError as error:
                outcomes.add("newer" if "newer" in str(error) else "refused")
                continue
            outcomes.add("accepted")
            shape = geometry.chain_counts(geometry.blocks - 1)
            assert 0 < shape.data < shape.symbols <= MOST_BLOCK_SYMBOLS
    assert outcomes == {"accepted", "refused", "newer"}


def plain_odds(read, profile):
    """The sum over all alignments, one cell at a time."""
    columns, length = profile.emitted.shape[1], len(read)
    skips = 1, profile.deletion, profile.deletion * max(profile.deletion, 0.15)

    def edge(outside):
        return 0.25 * (outside == 0) + 0.55 / 56 * (outside < 56) + 0.2 / length

    row, odds = [0.0] * columns, 0.0
    for j, base in enumerate(read):
        row = [
            profile.emitted[base, c]
            * (edge(j) / columns + sum(w * row[c - 1 - n] for n, w in enumerate(skips)))
            + profile.insertion * row[c]
            for c in range(columns)
        ]
        odds += sum(row) * edge(length - 1 - j)
    return odds


def test_the_alignment_is_the_plain_one_and_its_counts_are_its_derivatives():
    rng = np.random.default_rng(5)
    tape = rng.integers(0, 4, 50, np.uint8)
    profile = align.profile_of(np.eye(4)[tape], EditChannel(0.05, 0.04, 0.02))
    flank = (tape[[39, 39, 39, 21, 21]] + 1) % 4
    read = np.concatenate([flank[:3], tape[40:], tape[:8], tape[9:21], flank[3:]])
    found = align.align_read(read, profile)
    assert found.score == pytest.approx(np.log(plain_odds(read, profile)))
    assert align.score_reads(pack_reads([read]), profile)[0] == pytest.approx(found.score)
    assert abs(found.first_column - 40) <= 3 and abs(found.last_column - 20) <= 2

    def slope(**changed):
        return (np.log(plain_odds(read, profile._replace(**changed))) - found.score) / 1e-6

    raised = profile.emitted * (1 + 1e-6 * (np.arange(50) == 8))
    assert found.pileup[:, 8].sum() == pytest.approx(slope(emitted=raised), abs=1e-4)
    assert found.inserted == pytest.approx(slope(insertion=0.02 * (1 + 1e-6)), abs=1e-4)
    assert 0.8 < found.deleted < 1.5
