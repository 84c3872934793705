"""Pools that are a small part of their run, or whose reads were clipped or joined."""

import numpy as np
import pytest

from mdcdna.pipeline import survey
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
from tests.thresholds import override


@pytest.mark.parametrize("flood", ["dimers", "genome", "amplicon", "own oligos"])
def test_a_pool_is_found_under_a_flood_of_repeats(tmp_path, flood):
    files, oligos, _ = store(tmp_path, 300)
    inserts, (genome,) = inserts_of(oligos, 5), random_reads(1, 5386)
    repeats = {
        "dimers": [""],
        "genome": [genome[start : start + 375] for start in range(0, 5000, 7)],
        "amplicon": random_reads(2, 160),
        "own oligos": inserts[:3],
    }[flood]
    flooded = inserts + repeats * (60 * len(inserts) // len(repeats))
    decode(tmp_path, write_mates(tmp_path / "run", flooded))
    assert tree(tmp_path / "out" / "files") == files


@pytest.mark.parametrize(
    ("settings", "rate", "with_manifest"),
    [
        ({"primers": OTHER_PRIMERS}, 0.08, False),
        ({"profile": "dense", "primers": OTHER_PRIMERS}, 0.005, False),
        ({"profile": "mdc-3"}, 0.18, False),
        ({"profile": "mdc-3", "primers": OTHER_PRIMERS}, 0.18, True),
    ],
    ids=str,
)
def test_a_pool_that_the_sample_misses_is_sifted_out(
    tmp_path, monkeypatch, settings, rate, with_manifest
):
    override(monkeypatch, survey, "SURVEYING", sampled_reads=20)
    files, oligos, _ = store(tmp_path, 100, **settings)
    reads = sequence(oligos, 12, rate)
    run = write(tmp_path / "r.fq", random_reads(30 * len(reads)) + reads)
    decode(tmp_path, run, manifest=tmp_path / "pool0" if with_manifest else None)
    assert tree(tmp_path / "out" / "files") == files


@pytest.mark.parametrize(
    "other", [{}, {"primers": OTHER_PRIMERS}, {"oligo_length": 210}, {"profile": "dense"}], ids=str
)
def test_all_finds_a_tiny_pool_beside_a_deep_one(tmp_path, monkeypatch, other):
    override(monkeypatch, survey, "SURVEYING", sampled_reads=300, first_trial_reads=1000)
    (_, oligos, _), (files, tiny, tag) = store(tmp_path, 500), store(tmp_path, 100, 1, **other)
    reads = sequence(oligos, 200, 0.02) + sequence(tiny, 5, 0.01)
    summary = decode(tmp_path, write(tmp_path / "r.fq", reads), pools=("all",))
    assert (summary["recovered"], summary["next_step"]) == (True, "")
    assert tree(tmp_path / "out" / "pools" / tag / "files") == files


def test_all_does_not_advise_all(tmp_path):
    (_, oligos, _), (_, strays, _) = store(tmp_path), store(tmp_path, 4000, 1)
    reads = sequence(oligos, 10, 0.02) + strays[:30]
    summary = decode(tmp_path, write(tmp_path / "r.fq", reads), pools=("all",))
    assert summary["recovered"]
    assert summary["next_step"] == "The reads also hold strays of pool 3b261729, too few to decode."


@pytest.mark.parametrize(
    ("settings", "cycles", "kept", "ends"),
    [
        ({}, 150, slice(10, None), (1, 2)),
        ({}, 150, slice(7, -20), (1, 2)),
        ({}, 150, slice(13, None), (1,)),
        ({"profile": "mdc-3", "oligo_length": 240}, 100, slice(6, None), (1, 2)),
        ({"profile": "dense"}, 150, slice(4, None), (1, 2)),
        ({}, 125, slice(None), (1,)),
        ({"profile": "mdc-3"}, 100, slice(None), (1,)),
    ],
    ids=str,
)
def test_reads_that_lack_their_ends_decode_while_they_hold_enough(
    tmp_path, settings, cycles, kept, ends
):
    files, oligos, _ = store(tmp_path, 600, **settings)
    decode(tmp_path, write_mates(tmp_path / "run", inserts_of(oligos, 5), cycles, kept, ends))
    assert tree(tmp_path / "out" / "files") == files


def test_long_reads_of_both_strands_may_be_clipped_unevenly(tmp_path):
    files, oligos, _ = store(tmp_path, 600)
    reads = [read[33:-24] for read in sequence(oligos, 12, 0.02)]
    decode(tmp_path, write(tmp_path / "r.fq", reads))
    assert tree(tmp_path / "out" / "files") == files


def test_chimeras_do_not_chain_the_pool_into_one_cluster(tmp_path):
    files, oligos, _ = store(tmp_path)
    pairs = np.random.default_rng(0).integers(len(oligos), size=(4 * len(oligos), 2))
    chimeras = [oligos[a][:100] + oligos[b][100:] for a, b in pairs]
    decode(
        tmp_path, write(tmp_path / "r.fq", sequence(oligos, 20, 0.06) + sequence(chimeras, 1, 0.06))
    )
    assert tree(tmp_path / "out" / "files") == files


def test_format_2_is_decoded_though_repeats_match_its_headers_by_chance(tmp_path):
    files, oligos, _ = store(tmp_path, 700, 1, density=1.0)
    (genome,) = random_reads(1, 20_000)
    repeats = [genome[start : start + 160] for start in range(19_800)] * 2
    decode(tmp_path, write_mates(tmp_path / "run", inserts_of(oligos, 7) + repeats))
    assert tree(tmp_path / "out" / "files") == files
