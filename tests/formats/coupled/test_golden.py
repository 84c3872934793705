"""Pools of format 2 as they were first written, with simulated reads. They are never remade."""

import json
from pathlib import Path

import pytest

from mdcdna.cli import main
from mdcdna.formats.coupled.descriptor.message import descriptor_in, write_message
from mdcdna.formats.encode import encode_files
from mdcdna.formats.settings import settings_from
from tests.formats.coupled import reference
from tests.formats.coupled.runs import WrittenPool
from tests.formats.mdc.pools import noise, save, tree
from tests.formats.mdc.reference import unpack

GOLDEN = Path(__file__).parent / "golden"
OWN_PRIMERS = "TGCATCGTACGGTTCAAA", "GGGTCATCGTTAGCACTGATCC"
POOLS = {
    "coupled-160": (
        {"density": 1.0},
        {"notes/deflate.txt": b"to be or not to be, " * 20, "notes/hollow": None, "é": noise(700)},
    ),
    "coupled-bare-80": ({"oligos": 100, "no_primers": True, "oligo_length": 80}, {"a": noise(900)}),
    "coupled-310": (
        {"density": 1.6, "oligo_length": 350, "primers": OWN_PRIMERS, "forbid": ("GGWCC",)},
        {"a": noise(2000)},
    ),
}
CASES = {
    "empty": (0, {"density": 1.0}),
    "sparse": (3000, {"density": 0.3, "oligo_length": 100}),
    "15 kB": (15_360, {"density": 1.0}),
    "dense": (15_360, {"density": 1.9, "oligo_length": 350}),
    "no primers": (3000, {"oligos": 400, "no_primers": True, "oligo_length": 77}),
    "own primers and motifs": (2000, {"density": 1.2, "primers": OWN_PRIMERS, "forbid": ("GATC",)}),
    "three blocks": (270_000, {"density": 0.9}),
}


def encode(folder, files, settings):
    return encode_files(save(folder / "in", files), folder / "pool", settings_from(settings))


def encode_case(folder, case):
    size, settings = CASES[case]
    return encode(folder, {"golden": noise(size)}, settings | {"compress": False})


@pytest.mark.parametrize("case", CASES)
def test_golden_hashes(tmp_path, case):
    expected = json.loads((GOLDEN / "hashes.json").read_text())[case]
    assert encode_case(tmp_path, case)["oligos_sha256"] == expected


@pytest.mark.parametrize("name", POOLS)
def test_the_page_alone_opens_golden_pools(name):
    bodies = WrittenPool(GOLDEN / name, b"").bodies
    assert unpack(reference.read_pool(bodies[1:])) == POOLS[name][1]


@pytest.mark.parametrize("with_manifest", [False, True])
@pytest.mark.parametrize("name", POOLS)
def test_golden_reads_open(tmp_path, name, with_manifest):
    manifest = ["--manifest", str(GOLDEN / name / "manifest.json")] * with_manifest
    reads = str(GOLDEN / name / "reads.fastq.gz")
    assert main(["decode", reads, "-o", str(tmp_path), "--threads=1", *manifest]) == 0
    assert tree(tmp_path / "files") == POOLS[name][1]


@pytest.mark.parametrize("name", POOLS)
def test_golden_pools_can_be_ordered_again(tmp_path, name):
    assert main(["order", str(GOLDEN / name), "-o", str(tmp_path)]) == 0
    ordered = [line.split(",")[1] for line in (tmp_path / "csv.csv").read_text().splitlines()[1:]]
    assert ordered == WrittenPool(GOLDEN / name, b"").oligos


def test_the_example_on_the_page_is_what_the_encoder_writes(tmp_path):
    manifest = encode(tmp_path, {"hello.txt": b"Hello, DNA!\n"}, {"density": 1, "compress": False})
    page = (Path(__file__).parents[3] / "docs/format2.md").read_text()
    example = "".join(page[page.index("## Example") :].split())
    assert write_message(descriptor_in(manifest)).hex() in example
    assert sum(body in example for body in WrittenPool(tmp_path / "pool", b"").bodies) == 2
