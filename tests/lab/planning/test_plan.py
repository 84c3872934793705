import math
import re
import shlex
from functools import partial

import numpy as np
import pytest

from mdcdna.cli import main
from mdcdna.codes.channel import EditChannel
from mdcdna.formats.forecast import RunConditions
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.mdc.forecast import MdcPool, chance, loss
from mdcdna.formats.mdc.geometry import Geometry
from mdcdna.formats.mdc.specs import SPECS, spec_for
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.sizes import parse_size
from mdcdna.lab.planning.technologies import Storage
from mdcdna.lab.simulation.library import SimulatedLibrary
from mdcdna.lab.simulation.pool import load_pool
from mdcdna.lab.simulation.settings import Simulation
from mdcdna.reads.trim.primers import NO_PRIMERS
from tests.lab.simulation.runs import design, other_strand

FAULTLESS = (0.0, 0.0, 0.0)


def test_without_errors_only_unread_oligos_are_lost():
    lost = loss(spec_for("mdc-2"), RunConditions(EditChannel(*FAULTLESS), dropout=0.2), 2)
    assert lost == pytest.approx(0.2 + 0.8 * math.exp(-2 / 0.8), rel=1e-3)


@pytest.mark.parametrize("blocks", [1, 3])
def test_the_chance_agrees_with_drawing_reads_at_random(blocks):
    rng = np.random.default_rng(0)
    shape = (2000, blocks, 200)
    abundance = rng.lognormal(0, 1, shape) * (rng.random(shape) > 0.05)
    unread = rng.poisson(3.5 * abundance / abundance.mean()) == 0
    recovered = (unread.sum(axis=2) <= 50).all(axis=1).mean()
    conditions = RunConditions(EditChannel(*FAULTLESS), 1, 0.05)
    assert 0.1 < recovered < 0.97
    geometry = Geometry(150 * blocks, 50 * blocks, blocks, 9)
    assert chance(MdcPool(spec_for("mdc-2"), geometry), conditions, 3.5) == pytest.approx(
        recovered, abs=0.03
    )


def test_more_errors_never_help():
    rates = np.geomspace(1e-4, 0.25, 12)
    for spec in SPECS:
        for mix in np.eye(3):
            losses = [loss(spec, RunConditions(EditChannel(*rate * mix)), 4) for rate in rates]
            assert np.diff(losses).min() > -1e-9
            assert losses[0] == pytest.approx(math.exp(-4), rel=0.1)


def test_a_pool_with_too_many_oligos_missing_is_planned_without_guessed_headers(plan):
    pinned = ("--error-rate=0.1", "--profile=mdc-2", "--redundancy=0.25", "--oligo-length=200")
    small, middling, large = (
        plan(f"--size={size}", *pinned)["coverage_needed"] for size in ("500kB", "8MB", "900MB")
    )
    assert small + 0.05 < middling < large - 0.05
    lost = partial(loss, spec_for("mdc-2"), RunConditions(EditChannel(0.05, 0.04, 0.01)))
    # With the same oligos, it is the number missing that decides.
    assert lost(3, 10**6) == pytest.approx(lost(3, 10**8))
    assert lost(8, 10**6) == pytest.approx(lost(8, 10**3), rel=1e-3)
    assert lost(8, 10**6) < 0.9 * lost(8, 10**7)


def test_a_size_that_short_oligos_cannot_hold_still_gets_both_formats(plan):
    assert [option["oligo_length"] for option in plan("--size=900MB")["formats"]] == [200, 200]


def test_the_printed_commands_make_the_planned_pools(plan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "it's $HOME.txt").write_text(str(list(range(3000))))
    primers = ["--primers", "TACATCACCCATACCGAA", "CCAATGGTGGACATTCGATT"]
    made = plan("it's $HOME.txt", "--vendor", "twist", *primers)
    assert [option["format_version"] for option in made["formats"]] == [1, 2]
    assert made["formats"][0].items() <= made.items()
    for option in made["formats"]:
        for pool in (option, option["tier"]):
            assert main([*shlex.split(pool["encode_command"])[1:], "--force"]) == 0
            manifest = read_manifest("pool")
            assert manifest["format_version"] == option["format_version"]
            assert manifest["oligos"]["total"] == pool["oligos"]
            assert manifest["oligo_length"] == pool["oligo_length"]
        tier = option["tier"]
        assert option["oligos"] < tier["size"] - 1 <= tier["oligos"] <= tier["size"]
        assert tier["coverage_needed"] < option["coverage_needed"]


def test_the_formats_stand_side_by_side_and_the_second_is_cheaper(plan, capsys):
    first, second = plan("--size=50kB")["formats"]
    assert second["oligos"] < 0.8 * first["oligos"]
    assert min(first["margin"], second["margin"]) >= 2
    assert main(["plan", "--size=50kB"]) == 0
    text = capsys.readouterr().out
    assert re.search(f"Order +{first['oligos']:,} oligos of 200 nt +{second['oligos']:,} ", text)
    assert first["encode_command"] in text and second["encode_command"] in text


@pytest.mark.parametrize("only", ["--oligo-length=205", "--oligo-length=80 --no-primers"])
def test_a_pool_that_only_format_2_has_is_planned_alone(plan, tmp_path, monkeypatch, only):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text("Hello")
    made = plan("a", *only.split())
    assert made["encode_command"] is None
    assert [entry["format_version"] for entry in made["ruled_out"]] == [1]
    (option,) = made["formats"]
    assert main(shlex.split(option["encode_command"])[1:]) == 0
    assert read_manifest("pool")["oligos"]["total"] == option["oligos"]


def test_harsher_storage_gets_a_lower_density(plan):
    def density(*storage):
        pool = ("--size=50kB", "--oligo-length=200", "--profile=mdc-2", "--redundancy=2")
        made = plan(*pool, "--sequencing=illumina", "--max-coverage=30", *storage)
        return made["formats"][-1]["density"]

    by_breaks = [density("--molecules=10", f"--breaks={rate}") for rate in (0, 0.023, 0.05)]
    assert by_breaks[0] > by_breaks[1] > by_breaks[2]
    assert density("--molecules=3") < by_breaks[0]
    assert density("--molecules=3", "--deamination=0.1") < density("--molecules=3")


def test_the_breaks_that_a_pool_is_said_to_survive_are_its_edge(plan):
    pool = ("--size=50kB", "--density=1.2", "--oligo-length=200", "--molecules=10")
    option = plan(*pool, "--breaks=0.01")["formats"][-1]
    at_edge = plan(*pool, f"--breaks={option['tolerated_breaks']}")["formats"][-1]
    assert at_edge["coverage_needed"] == pytest.approx(option["coverage_asked_for"], rel=0.03)


def test_truncation_costs_reads_only_beyond_the_primers():
    assert Conditions(FAULTLESS, truncation=9).read_worth == 1
    assert Conditions(FAULTLESS, truncation=9, primers=NO_PRIMERS).read_worth < 0.98


def test_few_molecules_give_the_depth_that_the_simulator_does(tmp_path):
    design(tmp_path, 400, 200)
    settings = Simulation(molecules=2, synthesis=0.1)  # errors tell the molecules apart
    library = SimulatedLibrary(
        load_pool(tmp_path / "oligos.fasta"), settings, np.random.default_rng(0)
    )
    molecules = {min(read, other_strand(read)) for read in library.draw(3 * 400).texts()}
    _, expected = Conditions(FAULTLESS, storage=Storage(molecules=2)).of_run(160).per_molecule(3)
    assert len(molecules) / 400 == pytest.approx(expected, rel=0.05)


def test_harsher_technology_gets_a_stronger_pool(plan):
    gentle = plan("--size=50kB", "--sequencing=illumina")
    harsh = plan("--size=50kB", "--synthesis=photolithographic", "--sequencing=nanopore")
    assert (gentle["profile"], harsh["profile"][:3]) == ("dense", "mdc")
    assert harsh["oligos"] > gentle["oligos"]
    for made in (gentle, harsh):
        assert made["chance_if_harsher"] >= 0.999
        assert made["coverage_asked_for"] > made["coverage_needed"]


def test_vendor_and_read_length_bound_the_oligos(plan):
    assert plan("--size=1MB", "--vendor=agilent")["oligo_length"] <= 230
    assert (
        230 < plan("--size=1MB", "--vendor=twist", "--sequencing=illumina")["oligo_length"] <= 320
    )
    assert "split" in plan("--size=2MB", "--vendor=idt")["notes"][0]


def test_prices_are_the_users_and_steer_the_choice(plan):
    assert plan("--size=50kB")["cost"] == {}
    cheap_reads = plan(
        "--size=50kB", "--oligo-length=200", "--price-per-oligo=0.5", "--price-per-million-reads=1"
    )
    dear_reads = plan(
        "--size=50kB",
        "--oligo-length=200",
        "--price-per-oligo=0.5",
        "--price-per-million-reads=1e6",
    )
    assert cheap_reads["cost"]["synthesis"] == cheap_reads["oligos"] / 2
    assert dear_reads["oligos"] > cheap_reads["oligos"]
    assert dear_reads["reads_to_ask_for"] < cheap_reads["reads_to_ask_for"]


def test_a_weak_pool_is_warned_of_and_a_hopeless_one_refused(capsys):
    call = ["plan", "--size=50kB", "--error-rate=5%", "--redundancy=0.05"]
    assert main(call) == 0
    assert "not safe" in capsys.readouterr().out
    assert main([*call, "--dropout=0.2"]) == 1
    assert main(["plan", "--size=50GB"]) == 1


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "file --size=1",
        "--size=1,5MB",
        "--size=1 --error-rate=10",
        "--size=1 --error-rate=nan",
        "--size=1 --error-rate=0.3",
        "--size=1 --error-rate=0.1 --sequencing=nanopore",
        "--size=1 --sequencing=sanger",
        "--size=1 --synthesis=0.1,-0.1,0",
        "--size=1 --synthesis=0.1,0",
        "--size=1 --dropout=1",
        "--size=1 --redundancy=-1",
        "--size=1 --profile=mdc-4",
        "--size=1 --oligo-length=205 --profile=mdc-2",
        "--size=1 --oligo-length=90",
        "--size=1 --density=2",
        "--size=1 --breaks=2.3",
        "--size=1 --molecules=0",
        "--size=1 --no-primers --redundancy=0.2",
        "--size=1 --oligo-length=300 --vendor=agilent",
        "--size=1 --price-per-base=-1",
    ],
)
def test_a_senseless_call_is_refused(arguments):
    assert main(["plan", *arguments.split()]) == 2


@pytest.mark.parametrize(
    ("text", "size"), [("15360", 15360), ("15 KiB", 15360), ("1.5MB", 1_500_000), ("2k", 2000)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


def test_much_data_is_sized_from_samples(plan, tmp_path):
    (tmp_path / "noise").write_bytes(np.random.default_rng(0).bytes(3_000_000))
    (tmp_path / "zeros").write_bytes(bytes(9_000_000))
    (tmp_path / "empty").touch()
    made = plan(str(tmp_path))
    assert made["estimated"]
    assert made["archive_bytes"] == pytest.approx(3_000_000, rel=0.02)
