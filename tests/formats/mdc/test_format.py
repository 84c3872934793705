"""The format can never change. If a golden value differs, the code is wrong, not the value."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.encode.oligos import spec_of
from mdcdna.formats.mdc.geometry import capacity
from mdcdna.formats.mdc.header import (
    header_symbols,
    open_headers,
    open_messages,
    seal_messages,
    target_syndrome,
)
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.formats.settings import PoolSettings
from tests.formats.mdc import reference
from tests.formats.mdc.pools import SPEC, make_pool, noise, read_oligos, recover, sequences, tree

GOLDEN = Path(__file__).parent / "golden"
POOLS = {
    "default": (
        PoolSettings(),
        {
            "notes/deflate.txt": b"to be or not to be, " * 20,
            "notes/empty": b"",
            "notes/hollow": None,
            "notes/lzma.bin": noise(40) + bytes(100_000),
            "stored-é.bin": noise(200),
        },
    ),
    "mdc-3-100": (PoolSettings("mdc-3", oligo_length=140), {"a": noise(19)}),
    "dense-310": (PoolSettings("dense", 0.05, oligo_length=350), {"a": noise(500)}),
}
CASES = {
    f"{spec.profile} {spec.body}": (256, {"profile": spec.profile, "oligo_length": spec.body + 40})
    for spec in SPECS
} | {
    "three blocks": (270_000, {"profile": "mdc-3", "oligo_length": 140, "redundancy": 0.001}),
    "own primers and motifs": (
        2000,
        {"primers": ("TGCATCGTACGGTTCAAA", "GGGTCATCGTTAGCACTGATCC"), "forbid": ("GGWCC", "CACGA")},
    ),
}


def encode_case(folder, case):
    size, settings = CASES[case]
    return make_pool(folder, {"golden": noise(size)}, compress=False, **settings)


def bodies(folder):
    return [oligo[20:-20] for oligo in sequences(folder)]


@pytest.mark.parametrize("case", CASES)
def test_golden_hashes(tmp_path, case):
    expected = json.loads((GOLDEN / "hashes.json").read_text())[case]
    assert encode_case(tmp_path, case)[0]["oligos_sha256"] == expected


@pytest.mark.parametrize("name", POOLS)
def test_golden_pools_open_with_both_decoders(tmp_path, name):
    settings, files = POOLS[name]
    oligos = read_oligos(GOLDEN / name, settings)
    recover(spec_of(settings), oligos.take(np.arange(len(oligos.indexes)) % 7 > 0), tmp_path)
    assert tree(tmp_path / "files") == files
    assert reference.decode([b for i, b in enumerate(bodies(GOLDEN / name)) if i % 7]) == files


def test_the_page_alone_solves_several_blocks(tmp_path):
    manifest, oligos = encode_case(tmp_path, "three blocks")
    assert manifest["blocks"] == 3
    kept = oligos.take(np.arange(len(oligos.indexes)) % 9000 > 0)
    payloads = dict(zip(kept.indexes.tolist(), map(bytes, kept.payloads), strict=True))
    assert reference.unpack(reference.read_archive(payloads)) == {"golden": noise(270_000)}


@pytest.mark.parametrize("spec", [SPECS[6], SPECS[50], SPECS[72]], ids=["mdc-1", "mdc-3", "dense"])
def test_the_page_alone_builds_the_checks(spec):
    assert np.array_equal(
        reference.check_columns(spec.n, spec.k), LdpcCode.build(spec.n, spec.k).matrix.T
    )


def test_the_page_states_the_rows_the_cap_and_a_true_example(tmp_path):
    page = reference.PAGE.read_text("utf-8")
    assert reference.rows() == [(spec.body, spec.n, spec.k, spec.payload) for spec in SPECS]
    assert f"{capacity(SPEC, 0.25):,} bytes" in page
    manifest, oligos = make_pool(tmp_path, {"hello.txt": b"Hello, DNA!\n"}, compress=False)
    first = bodies(tmp_path / "pool").index("".join(re.findall("[ACGT]{80}", page)))
    assert f"index {oligos.indexes[first]}," in page and f"tag {manifest['tag']}" in page
    assert oligos.payloads[first].tobytes().hex() in page


def test_no_read_of_one_base_is_a_codeword():
    for spec in SPECS:
        constant = np.repeat(np.arange(4, dtype=np.uint8)[:, None], spec.n, axis=1)
        syndromes = LdpcCode.build(spec.n, spec.k).syndrome(constant)
        assert (syndromes != target_syndrome(spec)).any(axis=1).all()
    assert len({target_syndrome(spec).tobytes() for spec in SPECS}) == len(SPECS)


def test_messages_open_and_neighbouring_headers_look_unalike():
    indexes = np.r_[:1000, (1 << 26) - 1]
    seeds = indexes % 64
    payloads = np.frombuffer(noise(len(indexes) * 20), np.uint8).reshape(-1, 20)
    messages = seal_messages(indexes, seeds, payloads)
    assert np.array_equal(messages[:, :16], header_symbols(indexes, seeds))
    assert np.array_equal(open_headers(messages), (indexes, seeds))
    assert np.array_equal(open_messages(SPEC, messages)[1], payloads)
    differences = np.count_nonzero(np.diff(header_symbols(indexes, 0), axis=0), axis=1)
    assert differences.min() >= 5 and 11.7 < differences.mean() < 12.3
