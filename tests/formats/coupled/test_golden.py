"""Pools of format 2 as they were first written, with simulated reads. They are never remade."""

import json
from dataclasses import asdict
from pathlib import Path

import pytest

from mdcdna.cli import main
from mdcdna.codes.coupled.chain import build_chain
from mdcdna.formats.coupled.descriptor.message import descriptor_in, write_message
from mdcdna.formats.coupled.geometry import plan_geometry
from mdcdna.formats.coupled.headers import block_headers
from mdcdna.formats.coupled.words import encode_word
from mdcdna.formats.encode import encode_files
from mdcdna.formats.settings import settings_from
from mdcdna.numeric.sequences import to_text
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
    "coupled-solid": (
        {"density": 1.2, "solid": True},
        {
            "d/a.bin": noise(400),
            "d/copy.bin": noise(400),
            "d/hollow": None,
            "d/nil": b"",
            "é": b"!",
        },
    ),
    "coupled-solid-bzip2": (
        {"density": 1.2, "solid": True},
        {"digits.txt": "".join(str(byte % 10) for byte in noise(4000)).encode()},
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
    opener = reference.unpack_solid if "solid" in name else unpack
    assert opener(reference.read_pool(bodies[1:])) == POOLS[name][1]


@pytest.mark.parametrize("name, first", [("coupled-solid", 0xF0), ("coupled-solid-bzip2", 0xF1)])
def test_each_compressor_has_a_golden_pool(name, first):
    assert reference.read_pool(WrittenPool(GOLDEN / name, b"").bodies)[0] == first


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


def vectors():
    """The page's further vectors, as the package computes them."""
    small = plan_geometry(116, 160, oligos=28)
    chain, lines = build_chain(small.chain_counts(0)), []
    for check in (0, len(chain.parity) - 1):
        edges = chain.edges[chain.edge_starts[check] : chain.edge_starts[check + 1]]
        pairs = " ".join(f"{edge >> 2}:{edge & 3}" for edge in edges)
        lines.append(f"check {check} parity {chain.parity[check]} edges {pairs}")
    large = plan_geometry(150_000, 160, density=1.0)
    lines.append(", ".join(f"{name} {value}" for name, value in asdict(large).items()))
    for block in range(large.blocks):
        rows, data = large.row_range(block), large.byte_range(block)
        header = to_text(block_headers(large, 7, block)[0])
        word = to_text(encode_word(bytes(large.size), large, 7, block)[-24:])
        lines.append(
            f"block {block} rows {rows[0]}-{rows[-1]} bytes {data[0]}-{data[-1]} "
            f"header {header} end {word}"
        )
    return lines


def test_the_vectors_on_the_page_are_the_encoders():
    page = " ".join((Path(__file__).parents[3] / "docs/format2.md").read_text().split())
    assert [line for line in vectors() if line not in page] == []
