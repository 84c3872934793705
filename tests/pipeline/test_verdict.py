"""Each cause of failure gets its own verdict, and none of the others'."""

import re

import numpy as np
import pytest

from mdcdna.formats.coupled.descriptor.message import descriptor_in
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.pool_code import code_of
from mdcdna.formats.registry import format_of
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.errors import SettingError
from tests.formats.coupled import reference
from tests.formats.mdc.pools import tree
from tests.pipeline.runs import (
    OTHER_PRIMERS,
    decode,
    inserts_of,
    random_reads,
    sequence,
    store,
    write,
    write_mates,
)

FORMAT_2 = {"density": 1.4}
both_formats = pytest.mark.parametrize("pool", [{}, FORMAT_2], ids=["1", "2"])
WORDS = {
    "too_few_reads": ("more reads should be enough", "Sequence more reads"),
    "too_noisy": ("too noisy",),
    "too_short": ("too short",),
    "in_pieces": ("in pieces",),
    "oligos_gone": ("are gone",),
    "not_a_pool": ("not from an mdcdna pool",),
    "needs_manifest": ("Those are missing",),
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


def copies_of_few(oligos, molecules):
    kept = sequence(oligos, molecules, 0.01)
    return [read for n, each in enumerate(kept) for read in sequence([each], 30, 0.002, n)]


def rolling_circles(oligos, turns=4):
    drawn = np.random.default_rng(0).choice(oligos, len(oligos) * 6 // 10)
    return sequence([(oligo + "ACGGTCATTGCAAGCT" * 3) * turns for oligo in drawn], 1, 0.04)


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
    "one molecule": ("oligos_gone", {}, long_reads(lambda o: copies_of_few(o, 0.9))),
    "few rolling circles": ("too_few_reads", {}, long_reads(rolling_circles)),
    "more rolling circles": ("too_few_reads", {}, long_reads(lambda o: rolling_circles(o, 9))),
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
    asks_for_reads = any(pool["more_reads_needed"] for pool in summary["pools"])
    assert cause in ("too_few_reads", "in_pieces") or not asks_for_reads


@both_formats
@pytest.mark.parametrize("case", CASES)
def test_the_verdict_names_the_true_cause_alone(tmp_path, case, pool):
    cause, settings, make_run = CASES[case]
    if pool and case in ("one error in three", "75 cycles, and few"):
        cause = "too_few_reads"  # they show no descriptor, which is all that could tell more
    _, oligos, _ = store(tmp_path, 4500 if pool else 2000, **settings | pool)
    check(decode(tmp_path, make_run(tmp_path / "run", oligos)), cause)


@both_formats
@pytest.mark.parametrize("case", ["100 cycles", "half of the reads", "random", "other inserts"])
def test_a_manifest_changes_no_cause(tmp_path, case, pool):
    cause, settings, make_run = CASES[case]
    _, oligos, _ = store(tmp_path, 4500 if pool else 2000, **settings | pool)
    check(decode(tmp_path, make_run(tmp_path / "run", oligos), manifest=tmp_path / "pool0"), cause)


@both_formats
def test_only_a_pool_whose_own_checks_hold_is_called_damaged(tmp_path, monkeypatch, pool):
    format = format_of(2 if pool else 1)

    def with_a_flipped_bit(archive, settings, encode=format.encode):
        archive.content[1000] ^= 1
        return encode(archive, settings)

    monkeypatch.setattr(format, "encode", with_a_flipped_bit)
    _, oligos, _ = store(tmp_path, **pool)
    check(decode(tmp_path, write(tmp_path / "r.fq", sequence(oligos, 8, 0.05))), "damaged_order")


@both_formats
def test_a_run_that_is_a_little_short_says_how_near_it_is(tmp_path, pool):
    _, oligos, _ = store(tmp_path, 8000, **pool)
    reads = sequence(oligos, 5, 0.05)
    count = len(oligos)
    while not (summary := decode(tmp_path, write(tmp_path / "r.fq", reads[:count])))["recovered"]:
        last, count = summary, round(1.15 * count)
    share = re.match(r"Not recovered yet: the run has about (\d+)% of the reads", last["verdict"])
    assert int(share[1]) >= 70
    assert all(file["status"] != "lost" for file in last["pools"][0]["files"])


@both_formats
def test_the_molecules_and_their_errors_are_measured(tmp_path, pool):
    _, oligos, _ = store(tmp_path, 6000, **pool)
    (found,) = decode(tmp_path, write(tmp_path / "r.fq", copies_of_few(oligos, 0.9)))["pools"]
    assert found["molecules_per_oligo"] == pytest.approx(0.9, rel=0.3)
    assert found["molecule_error_rate"] == pytest.approx(0.01, rel=0.3)


@both_formats
def test_raw_reads_beside_trimmed_ones_change_no_advice(tmp_path, pool):
    _, oligos, _ = store(tmp_path, 6000, **pool)
    reads = sequence(oligos, 0.8, 0.02)
    raw = write(tmp_path / "raw.fq", [f"GTTACGTATTGCT{read}GCAATACG" for read in reads])
    alone = decode(tmp_path, raw)
    both = decode(tmp_path, raw, write(tmp_path / "trimmed.fq", [read[5:-5] for read in reads]))
    assert both["reads"]["duplicate"] > 0.9 * len(reads)
    more = [summary["pools"][0]["more_reads_needed"] for summary in (alone, both)]
    assert more[1] == pytest.approx(more[0], rel=0.15)


@both_formats
@pytest.mark.parametrize(
    ("signal", "is_unread"), [("a/pod5_skip", True), ("b/pod5", True), ("a/pod5", False)]
)
def test_signal_that_was_never_basecalled_is_named_first(tmp_path, pool, signal, is_unread):
    write(tmp_path / "run/a/fastq_pass/r.fq", sequence(store(tmp_path, **pool)[1], 0.5, 0.02))
    (tmp_path / "run" / signal).mkdir(parents=True)
    (tmp_path / "run" / signal / "x.pod5").write_bytes(b"\x8bPOD\r\n\x1a\n" + bytes(99))
    summary = decode(tmp_path, tmp_path / "run")
    assert summary["verdict"].startswith(f"{tmp_path / 'run' / signal} holds raw") == is_unread
    assert summary["next_step"].startswith("First basecall") == is_unread


@pytest.mark.parametrize(
    ("primers", "kept", "rate"),
    [(DEFAULT_PRIMERS, 0, 0.05), (OTHER_PRIMERS, 0, 0.003), (OTHER_PRIMERS, 1, 0.05)],
)
def test_a_pool_without_descriptors_asks_for_its_code_which_does(tmp_path, primers, kept, rate):
    files, oligos, _ = store(tmp_path, 8000, primers=primers, oligo_length=140, **FORMAT_2)
    manifest = read_manifest(tmp_path / "pool0")
    rows = [oligo for oligo in oligos if reference.start_on_tape(oligo[20:-20]) is None]
    assert len(rows) == descriptor_in(manifest).geometry.rows
    left = rows + sorted(set(oligos) - set(rows))[:kept]
    run = write(tmp_path / "r.fq", sequence(left, 10, rate))
    summary = decode(tmp_path, run)
    check(summary, "needs_manifest")
    assert "--manifest" in summary["next_step"] and "--code" in summary["next_step"]

    code = code_of(manifest)
    copied = code.lower().replace("-", " ").replace("0", "O").replace("1", "l")
    assert decode(tmp_path, run, code=copied)["recovered"]
    assert tree(tmp_path / "out" / "files") == files
    for slip in (code[:-1], code[1] + code[0] + code[2:], "Z" * 40, "é"):
        with pytest.raises(SettingError, match="not a pool's code"):
            decode(tmp_path, run, code=slip)


@pytest.mark.parametrize(
    ("density", "kept", "said"),
    [
        (1.85, slice(-1), "the last base of the 160"),
        (1.5, slice(-2), "the last 2 bases of the 160"),
        (1.5, slice(4, None), "the first 4 bases of the 160"),
    ],
)
def test_a_clipped_end_is_named_from_the_first_base_that_matters(tmp_path, density, kept, said):
    _, oligos, _ = store(tmp_path, 10_000, density=density)
    reads = [insert[kept] for insert in inserts_of(oligos, 12)]
    summary = decode(tmp_path, write(tmp_path / "r.fq", reads))
    check(summary, "too_short")
    assert said in summary["verdict"]
