"""Each cause of failure gets its own verdict, and none of the others'."""

import numpy as np
import pytest

from mdcdna.formats.mdc import encode
from tests.pipeline.runs import (
    decode,
    inserts_of,
    random_reads,
    sequence,
    store,
    write,
    write_mates,
)

WORDS = {
    "too_few_reads": ("more reads should be enough", "Sequence more reads"),
    "too_noisy": ("too noisy",),
    "too_short": ("too short",),
    "in_pieces": ("in pieces",),
    "oligos_gone": ("are gone",),
    "not_a_pool": ("not from an mdcdna pool",),
    "damaged_order": ("damaged file",),
}


def single_end(cycles, coverage=8):
    return lambda folder, oligos: write_mates(
        folder, inserts_of(oligos, coverage), cycles, ends=(1,)
    )


def long_reads(make):
    return lambda folder, oligos: write(folder / "r.fq", make(oligos))


def pieces(oligos):
    rng = np.random.default_rng(0)
    reads = sequence(oligos, 1.5, 0.005)
    return [read[rng.integers(30, 90) :][: rng.integers(35, 75)] for read in reads]


CASES = {
    "a handful": ("too_few_reads", {}, long_reads(lambda o: sequence(o, 3)[:30])),
    "half of the reads": ("too_few_reads", {}, long_reads(lambda o: sequence(o, 1.5))),
    "few and very noisy": ("too_few_reads", {}, long_reads(lambda o: sequence(o, 2, 0.18))),
    "few mates": ("too_few_reads", {}, lambda f, o: write_mates(f, inserts_of(o, 0.7))),
    "one error in three": ("too_noisy", {}, long_reads(lambda o: sequence(o, 0.7, 0.34))),
    "two errors in five": (
        "too_noisy",
        {"profile": "dense"},
        long_reads(lambda o: sequence(o, 8, 0.42)),
    ),
    "100 cycles": ("too_short", {}, single_end(100)),
    "75 cycles": ("too_short", {}, single_end(75)),
    "75 cycles, and few": ("too_short", {}, single_end(75, 0.5)),
    "40 cycles": ("too_short", {}, single_end(40)),
    "150 cycles of 300": ("too_short", {"oligo_length": 340}, single_end(150)),
    "2 x 50 cycles": ("too_short", {}, lambda f, o: write_mates(f, inserts_of(o, 8), 50)),
    "75 cycles of both strands": (
        "too_short",
        {},
        long_reads(lambda o: [r[:75] for r in sequence(o, 8, 0.003)]),
    ),
    "clipped by 25": (
        "too_short",
        {},
        lambda f, o: write_mates(f, inserts_of(o, 8), kept=slice(25, None)),
    ),
    "pieces": ("in_pieces", {}, long_reads(pieces)),
    "a third is lost": (
        "oligos_gone",
        {},
        long_reads(lambda o: sequence([s for n, s in enumerate(o) if n % 3], 20, 0.05)),
    ),
    "random": ("not_a_pool", {}, long_reads(lambda o: random_reads(3000))),
    "other inserts": (
        "not_a_pool",
        {},
        long_reads(lambda o: [o[0][:20] + r + o[0][-20:] for r in random_reads(500, 160)] * 3),
    ),
    "short and random": ("not_a_pool", {}, long_reads(lambda o: random_reads(3000, 50))),
    "dimers": ("not_a_pool", {}, lambda f, o: write_mates(f, [""] * 2000)),
}


def check(summary, cause):
    text = f"{summary['verdict']} {summary['next_step']}"
    named = [each for each, words in WORDS.items() if any(word in text for word in words)]
    assert (summary["recovered"], summary["cause"], named) == (False, cause, [cause]), text


@pytest.mark.parametrize("case", CASES)
def test_the_verdict_names_the_true_cause_alone(tmp_path, case):
    cause, settings, make_run = CASES[case]
    _, oligos, _ = store(tmp_path, **settings)
    check(decode(tmp_path, make_run(tmp_path / "run", oligos)), cause)


@pytest.mark.parametrize("case", ["100 cycles", "half of the reads", "random", "other inserts"])
def test_a_manifest_changes_no_cause(tmp_path, case):
    cause, settings, make_run = CASES[case]
    _, oligos, _ = store(tmp_path, **settings)
    check(decode(tmp_path, make_run(tmp_path / "run", oligos), manifest=tmp_path / "pool0"), cause)


def test_only_a_pool_whose_own_checks_hold_is_called_damaged(tmp_path, monkeypatch):
    def with_a_flipped_bit(archive, *rest, payloads=encode.pool_payloads):
        archive[1000] ^= 1
        return payloads(archive, *rest)

    monkeypatch.setattr(encode, "pool_payloads", with_a_flipped_bit)
    _, oligos, _ = store(tmp_path)
    check(decode(tmp_path, write(tmp_path / "r.fq", sequence(oligos, 8, 0.05))), "damaged_order")
