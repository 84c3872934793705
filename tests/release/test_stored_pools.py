"""Noisy reads and manifests of the golden pools, made by release 20e9dd8 and never remade."""

import pytest

from mdcdna.cli import main
from tests.formats.mdc.pools import tree
from tests.formats.mdc.test_format import GOLDEN, POOLS


@pytest.mark.parametrize("with_manifest", [False, True])
@pytest.mark.parametrize("name", POOLS)
def test_golden_reads_open(tmp_path, name, with_manifest):
    manifest = ["--manifest", str(GOLDEN / name / "manifest.json")] * with_manifest
    reads = str(GOLDEN / name / "reads.fastq.gz")
    assert main(["decode", reads, "-o", str(tmp_path), *manifest]) == 0
    assert tree(tmp_path / "files") == POOLS[name][1]


@pytest.mark.parametrize("name", POOLS)
def test_golden_pools_can_be_ordered_again(tmp_path, name):
    assert main(["order", str(GOLDEN / name), "--vendor", "csv", "-o", str(tmp_path)]) == 0
    (order,) = tmp_path.glob("*.csv")
    ordered = [line.split(",")[1] for line in order.read_text().splitlines()[1:]]
    assert ordered == (GOLDEN / name / "oligos.fasta").read_text().split()[1::2]
