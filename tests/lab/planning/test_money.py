import json
import shlex
from pathlib import Path

import pytest

from mdcdna.cli import main
from mdcdna.formats.manifest import read_manifest
from mdcdna.lab.ordering.vendors import load_vendors
from mdcdna.lab.planning.prices import Prices
from tests.formats.mdc.pools import noise, save

TWIST = "--vendor=twist"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def made_by(choice):
    """The manifests that the printed command gives."""
    assert main([*shlex.split(choice["encode_command"])[1:], "--force"]) == 0
    return [read_manifest(path) for path in Path().glob("[pt]*/**/manifest.json")]


def quote(text):
    Path("quote.yaml").write_text(text)
    return "--vendor-limits=quote.yaml"


@pytest.mark.parametrize(
    ("oligos", "length", "price"),
    [
        (1, 20, 400),
        (500, 200, 1040),
        (501, 200, 1560),
        (500, 201, 1379),
        (18_000, 300, 10_004),
        (18_001, 120, None),
        (100, 301, None),
    ],
)
def test_prices_come_in_steps_and_none_is_made_up(oligos, length, price):
    assert Prices(vendor=load_vendors()["twist"]).synthesis(oligos, length) == price


def test_the_cheapest_step_is_filled_with_parity_and_leads_the_text(plan, capsys):
    save(Path(), {"a": noise(15_000)})
    made = plan("a", TWIST)
    choice, least = made["recommended"], made["formats"][1]
    assert (choice["oligos"], choice["oligo_length"]) == (500, 200)
    assert choice["cost"] == least["cost"] == {"synthesis": 1040}
    assert choice.keys() >= least.keys()
    assert choice["coverage_needed"] < least["coverage_needed"]
    assert choice["chance_if_harsher"] >= 0.999
    assert [manifest["oligos"]["total"] for manifest in made_by(choice)] == [500]
    capsys.readouterr()
    assert main(["plan", "a", TWIST]) == 0
    text = capsys.readouterr().out
    assert text.splitlines()[0].endswith("500 oligos of 200 nt, for 1,040 USD")
    assert text.index(choice["encode_command"]) < text.index("second-hand") < text.index("Format 1")


@pytest.mark.parametrize("size", [10, 2500, 9000, 17_000, 40_000, 300_000])
def test_no_cheaper_step_is_safe(plan, size):
    choice = plan(f"--size={size}", TWIST)["recommended"]
    assert choice["safe"]
    for length in (120, 150, 200, 250, 300):
        other = plan(f"--size={size}", TWIST, f"--oligo-length={length}")["recommended"]
        assert choice["cost"]["synthesis"] <= (other["cost"]["synthesis"] or 10**6)


def test_a_slightly_smaller_input_is_pointed_out_and_does_drop_the_tier(plan):
    choice = plan("--size=17.5kB", TWIST)["recommended"]
    smaller = choice["smaller"]
    assert smaller["synthesis"] < choice["cost"]["synthesis"]
    assert any("would drop a tier" in note for note in choice["notes"])
    for factor, price in ((0.99, smaller["synthesis"]), (1.02, choice["cost"]["synthesis"])):
        size = round(17_500 * smaller["share"] * factor)
        assert plan(f"--size={size}", TWIST)["recommended"]["cost"]["synthesis"] == price


@pytest.mark.parametrize(
    "more", ["--size=2MB --vendor=twist", "--size=1kB --vendor=idt", "--size=1"]
)
def test_a_pool_without_a_price_has_none(plan, more):
    choice = plan(*more.split())["recommended"]
    assert choice["cost"] == {"synthesis": None} and choice["price_source"] is None


def test_a_quote_replaces_the_list(plan):
    own = quote("twist: {currency: EUR, prices: {400: {300: 700}, 5000: {150: 900.5}}}")
    small, large, beyond = (plan(f"--size={n}kB", TWIST, own)["recommended"] for n in (15, 50, 500))
    assert (small["oligos"], small["oligo_length"], small["cost"]) == (400, 300, {"synthesis": 700})
    assert (small["currency"], small["price_source"]) == ("EUR", "your quote")
    assert (large["oligos"], large["cost"]["synthesis"]) == (5000, 900.5)
    assert beyond["cost"]["synthesis"] is None
    tiers = plan("--size=15kB", TWIST, quote("twist: {count_tiers: [700]}"))["recommended"]
    assert (tiers["oligos"], tiers["cost"]["synthesis"]) == (700, None)


@pytest.mark.parametrize("prices", ["{}", "{500: 9}", "{500: {200: .nan}}", "{many: {200: 9}}"])
def test_a_bad_quote_is_named(capsys, prices):
    assert main(["plan", "--size=1", TWIST, quote(f"twist: {{prices: {prices}}}")]) == 1
    assert "quote.yaml" in capsys.readouterr().err


def test_parity_that_is_paid_for_or_pinned_is_not_added(plan):
    for flag in ("--price-per-oligo=1", "--density=1.6"):
        made = plan("--size=15kB", TWIST, flag)
        assert made["recommended"]["encode_command"] == made["formats"][1]["encode_command"]
    assert plan("--size=15kB", TWIST, "--profile=mdc-2")["recommended"]["profile"] == "mdc-2"


def test_sequencing_is_priced_by_the_run(plan):
    assert plan("--size=15kB", TWIST, "--price-per-run=700")["cost"]["sequencing"] == 700
    choice = plan("--size=1MB", "--price-per-run=700", "--reads-per-run=50000")["recommended"]
    assert choice["cost"]["sequencing"] == 700 * -(-choice["reads_to_ask_for"] // 50_000) > 700


def test_solid_is_chosen_only_where_it_saves_money(plan):
    save(Path(), {f"alike/{n}": noise(900) + noise(100, n + 1) for n in range(30)})
    save(Path(), {f"unlike/{n}": noise(5000, n) for n in range(3)})
    choice, loose = (plan("alike", TWIST, *it)["recommended"] for it in ([], ["--no-solid"]))
    assert choice["cost"]["synthesis"] < loose["cost"]["synthesis"]
    (manifest,) = made_by(choice)
    assert manifest["solid"] and manifest["geometry"]["size"] == choice["archive_bytes"]
    assert "--solid" not in plan("unlike", TWIST)["recommended"]["encode_command"]


def test_a_tube_is_priced_with_its_overhead(plan):
    save(Path(), {f"in/{n}.bin": noise(10_500, n) for n in range(5)})
    made = plan("in", "--each", TWIST)
    choice, tube = made["recommended"], made["recommended"]["tube"]
    assert (choice["cost"]["synthesis"], tube["synthesis_apart"]) == (2080, 5200)
    assert tube["as_one_pool"]["oligos"] < made["formats"][1]["oligos"] < choice["oligos"] <= 2000
    for option in (choice, made["formats"][0]):
        assert sum(it["oligos"]["total"] for it in made_by(option)) == option["oligos"]


def test_a_pool_keeps_its_plan_when_a_later_one_would_choose_otherwise(capsys):
    save(Path(), {"a": noise(3000)})
    follow = ["encode", "a", "-o", "pool", "--plan=plan.json"]
    assert main(["plan", "a", TWIST, "-o", "plan.json"]) == main(follow) == 0
    oligos, plan = Path("pool/oligos.fasta").read_text(), json.loads(Path("plan.json").read_text())
    assert oligos.count(">") == plan["recommended"]["oligos"]
    recorded = Path("pool/plan.json").read_text()
    plan["recommended"]["settings"]["oligos"] += 50
    Path("plan.json").write_text(json.dumps(plan))
    assert main(follow) == 0
    assert main(["plan", "a", "--vendor=idt", "-o", "plan.json"]) == 0
    assert main(follow) == 1
    assert main(["plan", "a", "-o", "pool/plan.json"]) == main(["plan", "a", "-o", "a"]) == 1
    assert Path("pool/oligos.fasta").read_text() == oligos
    assert Path("pool/plan.json").read_text() == recorded


def test_files_that_have_outgrown_their_plan_are_warned_of(capsys):
    save(Path(), {"a": noise(9000)})
    assert main(["plan", "--size=8kB", TWIST, "-o", "plan.json"]) == 0
    assert main(["encode", "a", "-o", "pool", "--plan=plan.json"]) == 0
    assert "Plan again" in capsys.readouterr().err
    assert main(["encode", "a", "-o", "other", "--plan=a"]) == 1
