import json
import re

import pytest

from mdcdna.cli import main
from mdcdna.formats.manifest import read_manifest
from mdcdna.lab.ordering.readback import find_fault
from mdcdna.support.errors import MdcdnaError
from tests.formats.coupled import reference
from tests.formats.coupled.runs import other_strand, write_pool


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    return write_pool(tmp_path_factory.mktemp("pool"), 600, density=1.0)


def encode(tmp_path, options, content=bytes(range(256)) * 12):
    (tmp_path / "file").write_bytes(content)
    arguments = [str(tmp_path / "file"), "-o", str(tmp_path / "pool"), "--no-compress"]
    return main(["encode", *arguments, *options.split()])


@pytest.mark.parametrize(("density", "length"), [(0.3, 101), (1.0, 200), (1.75, 350)])
def test_the_density_is_the_one_asked_for(tmp_path, density, length):
    manifest = write_pool(tmp_path, 15_360, density=density, oligo_length=length).manifest
    bases = manifest["oligos"]["total"] * (length - 40)
    assert 0.99 * density <= 8 * 15_360 / bases <= density
    assert manifest["density"] == pytest.approx(8 * 15_360 / bases, abs=1e-4)
    assert (manifest["format_version"], manifest["profile"]) == (2, "coupled")
    assert manifest["warnings"] == []


def test_a_tier_is_filled_with_different_oligos_that_meet_the_rules(tmp_path, capsys):
    options = "--oligos 500 --no-primers --oligo-length 77 --forbid GAATTC --forbid GATC"
    assert encode(tmp_path, options, bytes(3000)) == 0
    assert re.search(r"changed \d+ bases, which takes [\d.]+% of", capsys.readouterr().out)
    oligos = (tmp_path / "pool/oligos.fasta").read_text().split()[1::2]
    assert len(set(oligos)) == len(oligos) == 500 and set(map(len, oligos)) == {77}
    for oligo in oligos:
        assert not re.search(r"GAATTC|GATC|(.)\1{4}", oligo)
        assert 0.4 <= sum(map(oligo.count, "GC")) / 77 <= 0.6
    assert main(["order", str(tmp_path / "pool"), "--vendor=twist", "--vendor=idt"]) == 0
    sheet = (tmp_path / "pool/order/sheet.html").read_text()
    assert "None in the order" in sheet and "diversity" not in sheet
    assert main(["primers", "1", "--avoid", str(tmp_path / "pool")]) == 0


def test_motifs_that_take_the_margin_are_warned_of_or_refused(tmp_path, capsys):
    (tmp_path / "mild").mkdir()
    assert encode(tmp_path / "mild", "--density 0.9 --forbid GAT") == 0
    assert re.search(r"warning: .* took \d+% of the pool's margin", capsys.readouterr().err)
    assert encode(tmp_path, "--density 1.7 --forbid CG") == 1
    assert "Forbid fewer" in capsys.readouterr().err
    assert not (tmp_path / "pool/oligos.fasta").exists()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--density 1 --oligos 500", "Give one"),
        ("--density 1 --profile mdc-2", "--profile is for format 1"),
        ("--oligos 500 --redundancy 0.25", "--redundancy is for format 1"),
        ("--no-primers", "Add --density or --oligos"),
        ("--profile coupled", "Add --density or --oligos"),
        ("--density 1 --no-primers --primers ACGTACGTAC TTGACCATGA", "contradicts"),
        ("--density 2", "0.3 to 1.9"),
        ("--density nan", "0.3 to 1.9"),
        ("--oligos 0", "cannot have 0"),
        ("--oligos 30", "Ask for at least"),
        ("--density 1 --oligo-length 80", "Use 100 to 350"),
    ],
)
def test_options_that_cannot_work_are_named(tmp_path, capsys, options, said):
    assert encode(tmp_path, options) == 2
    assert said in capsys.readouterr().err and not (tmp_path / "pool/oligos.fasta").exists()


def test_the_plain_decoder_needs_only_the_bodies(pool):
    assert pool.data in reference.read_pool(pool.bodies[3:])


def test_reading_back_accepts_only_the_exact_pool(pool, tmp_path):
    manifest, oligos = read_manifest(pool.folder), pool.oligos
    assert find_fault(oligos, manifest) is None and find_fault(oligos[::-1], manifest) is None
    for number, oligo in enumerate(oligos):  # descriptors too, and headers
        place = 20 + number * 7 % 160
        changed = oligo[:place] + other_strand(oligo[place]) + oligo[place + 1 :]
        fault = find_fault([*oligos[:number], changed, *oligos[number + 1 :]], manifest)
        assert fault == f"oligo {number + 1} holds a wrong base"
    assert "wrong base" in find_fault(
        [oligos[0][:50] + "N" + oligos[0][51:], *oligos[1:]], manifest
    )
    assert "twice" in find_fault([oligos[1], *oligos[1:]], manifest)
    assert "oligos, not" in find_fault(oligos[1:], manifest)
    assert "parity" in find_fault(write_pool(tmp_path, 600, 1, density=1.0).oligos, manifest)
    assert "settings" in find_fault(oligos, manifest | {"forbid": ["GAATTCGAATTC"]})


@pytest.mark.parametrize(
    "change", [{"rows": 1 << 40}, {"rows": 99}, {"size": "9"}, {"extra": 1}, None]
)
def test_a_manifest_with_other_counts_is_refused(pool, tmp_path, change):
    manifest = pool.manifest
    manifest["geometry"] = change and manifest["geometry"] | change
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(MdcdnaError, match="is not a pool's manifest"):
        read_manifest(tmp_path)
