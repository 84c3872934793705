"""Pools of both formats come back from decayed DNA, or get a true verdict."""

import numpy as np
import pytest

from mdcdna.formats.settings import NO_PRIMERS
from mdcdna.lab.report.outcome import describe_run
from mdcdna.lab.report.page import write_report
from mdcdna.lab.simulation.settings import Simulation
from mdcdna.lab.simulation.simulate import simulate
from mdcdna.reads.pieces import index
from tests.pipeline.runs import decode, random_reads, sequence, store, write
from tests.reads.pieces.decayed import broken, misread, random_text

FORMATS = {"format 1": {}, "format 2": {"density": 1.3}}
DECAY = {"sequencer": "illumina", "breaks": 0.023, "molecules": 10, "bias": 0.3, "coverage": 25}

both_formats = pytest.mark.parametrize("settings", FORMATS.values(), ids=FORMATS)


def aged(folder, name="run", **changes):
    simulate(folder / "pool0" / "oligos.fasta", folder / name, Simulation(**DECAY | changes))
    return folder / name


def assert_recovered(folder, summary, files):
    assert summary["recovered"], summary["verdict"]
    for name, content in files.items():
        assert (folder / "out" / "files" / name).read_bytes() == content


@both_formats
def test_a_decayed_pool_is_recovered_and_its_decay_is_reported(tmp_path, settings):
    files, *_ = store(tmp_path, 4000, **settings)
    summary = decode(tmp_path, aged(tmp_path, deamination=0.01, synthesis="deposition"))
    assert_recovered(tmp_path, summary, files)
    pieces, reads = summary["pieces"], summary["reads"]
    assert pieces["breaks_per_base"] == pytest.approx(0.023, rel=0.35)
    # docs/ageing.md: such pools come back up to 0.05 and 0.06 breaks per base, and no further.
    assert pieces["breaks_tolerated"] == pytest.approx(0.06 if settings else 0.05, rel=0.15)
    assert pieces["tails"][1]["letters"] == "CT"
    assert reads["used"] > 0.8 * reads["total"]
    write_report(summary, tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert f"{pieces['breaks_per_base']} breaks" in page
    assert f"up to {pieces['breaks_tolerated']} breaks per base" in page
    assert "could take up to about" in describe_run(summary, tmp_path / "out")


@pytest.mark.parametrize("length", [200, 300])
def test_pieces_of_a_dense_pool_show_its_few_markers(tmp_path, length):
    files, *_ = store(tmp_path, 2000, profile="dense", oligo_length=length)
    assert_recovered(tmp_path, decode(tmp_path, aged(tmp_path, spike_in=0)), files)


@both_formats
def test_another_kit_without_primers_gives_the_same_in_any_shards(tmp_path, settings):
    files, oligos, _ = store(tmp_path, **settings)
    rng = np.random.default_rng(0)
    pieces = broken(rng, [oligo[20:-20] for oligo in oligos], 8)
    reads = [random_text(rng, 9, "AG") + misread(rng, piece, 0.004, 0.001) for piece in pieces]
    paths = [write(tmp_path / "run" / f"{n}.fq", reads[n::3], f"r{n}.") for n in range(3)]
    summary = decode(tmp_path, *paths)
    assert_recovered(tmp_path, summary, files)
    again = decode(tmp_path / "again", *paths, threads=2, shards=2)
    assert (again["pools"], again["pieces"]) == (summary["pools"], summary["pieces"])


@both_formats
def test_nanopore_reads_of_pieces_are_enough(tmp_path, monkeypatch, settings):
    monkeypatch.setattr(index, "_KMERS", range(12, 13))  # as in a pool of 200 kB
    files, *_ = store(tmp_path, **settings)
    run = aged(tmp_path, sequencer="nanopore", coverage=35, molecules=30)
    assert_recovered(tmp_path, decode(tmp_path, run), files)


@pytest.mark.parametrize(
    ("settings", "whole", "in_pieces"), [({}, 1.1, 3.5), ({"density": 1.3}, 1, 3)]
)
def test_whole_reads_and_pieces_add_up(tmp_path, settings, whole, in_pieces):
    files, oligos, _ = store(tmp_path, 4000, **settings)
    long = write(tmp_path / "long.fq", sequence(oligos, whole, 0.02))
    short = aged(tmp_path, coverage=in_pieces, molecules=None, spike_in=0)
    assert not decode(tmp_path / "long", long)["recovered"]
    assert not decode(tmp_path / "short", short)["recovered"]
    assert_recovered(tmp_path, decode(tmp_path, long, short), files)


@both_formats
def test_the_reads_that_are_asked_for_are_enough(tmp_path, settings):
    files, oligos, _ = store(tmp_path, 4000, **settings)
    summary = decode(tmp_path / "few", aged(tmp_path, coverage=4, spike_in=0))
    assert not summary["recovered"]
    assert summary["cause"] == "in_pieces"
    coverage = 4 + summary["pools"][0]["more_reads_needed"] / len(oligos)
    assert coverage < 20
    run = aged(tmp_path, "more", coverage=coverage, spike_in=0)
    assert_recovered(tmp_path, decode(tmp_path, run), files)


@both_formats
def test_no_more_reads_are_asked_of_a_library_that_is_used_up(tmp_path, settings):
    store(tmp_path, 4000, **settings)
    summary = decode(tmp_path, aged(tmp_path, breaks=0.05, molecules=4, coverage=20))
    assert (summary["recovered"], summary["cause"]) == (False, "in_pieces")
    assert summary["pools"][0]["more_reads_needed"] is None
    assert "would not be enough" in summary["verdict"]
    assert summary["pieces"]["breaks_tolerated"] < summary["pieces"]["breaks_per_base"]
    assert not list((tmp_path / "out").glob("files/*"))


@both_formats
def test_a_sample_of_a_deep_run_is_enough(tmp_path, settings):
    files, *_ = store(tmp_path, 1000, **settings)
    rng = np.random.default_rng(0)
    pieces = broken(rng, store(tmp_path / "same", 1000, **settings)[1], 12)
    reads = [pieces[number] for number in rng.integers(len(pieces), size=45_000)]
    summary = decode(tmp_path, write(tmp_path / "deep.fq", reads))
    assert_recovered(tmp_path, summary, files)
    assert summary["reads"]["surplus"] > 20_000


@pytest.mark.parametrize("settings", [*FORMATS.values(), {"density": 1.0, "primers": NO_PRIMERS}])
def test_other_dna_of_all_lengths_is_not_taken_for_pieces(tmp_path, settings):
    files, oligos, _ = store(tmp_path, **settings)
    others = [read[: 30 + number % 100] for number, read in enumerate(random_reads(300))]
    summary = decode(tmp_path, write(tmp_path / "r.fq", sequence(oligos, 8, 0.01) + others))
    assert_recovered(tmp_path, summary, files)
    assert summary["pieces"] is None


def test_whole_reads_beside_longer_dna_are_not_taken_for_pieces(tmp_path):
    files, oligos, _ = store(tmp_path, 4000)
    rng, reads = np.random.default_rng(0), sequence(oligos, 6, 0.08)
    lengths = rng.lognormal(6.8, 0.8, len(reads) * 3 // 7).astype(int) + 50
    reads += [random_text(rng, length) for length in lengths]
    assert_recovered(tmp_path, decode(tmp_path, write(tmp_path / "r.fq", reads)), files)
