import errno
import hashlib
import json
import os
import re
import shutil

import numpy as np
import pytest

from mdcdna.archive import pack as archive
from mdcdna.archive.members import find_members
from mdcdna.archive.pack import build_archive, table_overhead
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.encode import encode_files
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.mdc.encode import oligos as encode
from mdcdna.formats.mdc.geometry import RESERVED_INDEXES, plan_geometry
from mdcdna.formats.mdc.header import open_headers, seal_messages, target_syndrome
from mdcdna.formats.settings import PoolSettings
from mdcdna.numeric.sequences import reverse_complement, to_bases, to_text
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.errors import MdcdnaError, SettingError
from tests.formats.mdc.pools import SPEC, make_pool, noise, save, sequences, tree

NAME = "a-name-of-twenty.bin"


def flipped(sequence):
    return to_text(reverse_complement(to_bases(sequence)))


def qualifies(oligo, primers=DEFAULT_PRIMERS, forbidden="X"):
    body = oligo[len(primers[0]) : -len(primers[1])]
    motifs = {p[i : i + 10] for p in (*primers, *map(flipped, primers)) for i in range(len(p) - 9)}
    near_body = oligo[len(primers[0]) - 9 : 7 - len(primers[1])]
    return (
        0.4 <= (body.count("G") + body.count("C")) / len(body) <= 0.6
        and not re.search(rf"(.)\1{{4}}|{forbidden}", f"{oligo}-{flipped(oligo)}")
        and not any(motif in near_body for motif in motifs)
    )


def names(manifest):
    return [file["name"] for file in manifest["files"]] + manifest["empty_folders"]


@pytest.mark.parametrize(
    ("profile", "redundancy", "density"), [("mdc-1", 0.17, 0.99), ("dense", 0.05, 1.38)]
)
def test_density(tmp_path, profile, redundancy, density):
    manifest, _ = make_pool(tmp_path, {NAME: noise(15_360)}, profile=profile, redundancy=redundancy)
    measured = 8 * 15_360 / (160 * len(sequences(tmp_path / "pool")))
    assert manifest["bits_per_nt"] == pytest.approx(measured, abs=1e-4) and measured >= density


def test_the_manifest_describes_the_pool_wherever_it_was_made(tmp_path):
    content = noise(15_360)
    manifest, oligos = make_pool(tmp_path / "a", {NAME: content})
    make_pool(tmp_path / "b", {NAME: content})
    assert tree(tmp_path / "a") == tree(tmp_path / "b")
    assert read_manifest(tmp_path / "a/pool") == manifest
    fasta = (tmp_path / "a/pool/oligos.fasta").read_bytes()
    assert manifest["oligos_sha256"] == hashlib.sha256(fasta).hexdigest()
    assert manifest["files"][0]["sha256"] == hashlib.sha256(content).hexdigest()
    size = len(build_archive(find_members([tmp_path / "a/in" / NAME])[0], True).content)
    assert size == 15_360 + table_overhead(15_360)
    assert len(set(fasta.split()[::2])) == plan_geometry(size, SPEC, 0.25).total == 978
    places = np.flatnonzero(oligos.indexes < RESERVED_INDEXES)
    assert len(places) == 9 and np.diff([0, *places, 978]).max() < 220
    assert np.gcd.reduce(np.diff(places)) == 1


@pytest.mark.parametrize("byte", [b"\0", b"\xff"])
def test_constant_input_gives_ordinary_oligos_under_the_first_good_seed(tmp_path, byte):
    _, oligos = make_pool(tmp_path, {"f": byte * 8000}, compress=False)
    written = sequences(tmp_path / "pool")
    assert all(map(qualifies, written)) and len(set(written)) == len(written)
    words = np.array([to_bases(oligo[20:])[SPEC.inner.data_positions] for oligo in written])
    seeds = open_headers(words)[1]
    assert seeds.max() >= 2
    for seed in range(seeds.max()):
        messages = seal_messages(oligos.indexes, seed, oligos.payloads)[seeds > seed]
        passed_over = LdpcCode.build(SPEC.n, SPEC.k).encode(messages, target_syndrome(SPEC))
        for body in SPEC.inner.encode(passed_over):
            assert not qualifies(to_text(body).join(DEFAULT_PRIMERS))


def test_motifs_and_runs_are_avoided_on_both_strands_and_across_the_joins(tmp_path):
    primers = ("CTGACTTGCATCGTACAAAA", "CTCATCGTTTGCACTGATCC")
    forbid = ("ggtctc", "CCWGG", "ACAAAAC", "GCCNNNNNGGC")
    manifest, _ = make_pool(tmp_path, {"f": noise(8000)}, primers=primers, forbid=forbid)
    pattern = "GGTCTC|CC[AT]GG|ACAAAAC|GCC[ACGT]{5}GGC"
    assert all(qualifies(oligo, primers, pattern) for oligo in sequences(tmp_path / "pool"))
    assert manifest["warnings"] == [] and manifest["constraints"]["unmet"] == 0


def test_constraints_that_cannot_be_met_are_reported(tmp_path):
    manifest, _ = make_pool(tmp_path, {"f": noise(1000)}, forbid=("TTA",))
    lines = (tmp_path / "pool/oligos.fasta").read_text().split()
    records = zip(lines[::2], lines[1::2], strict=True)
    unmet = [name[1:] for name, oligo in records if not qualifies(oligo, forbidden="TTA")]
    assert 0 < len(unmet) == manifest["constraints"]["unmet"] < manifest["oligos"]["total"]
    assert manifest["constraints"]["unmet_oligos"] == unmet
    assert "miss a constraint" in manifest["warnings"][0]


@pytest.mark.parametrize("motif", ["GCTCTTC", "AGAGATCG"], ids=["in a primer", "at the join"])
def test_a_motif_in_the_fixed_bases_is_named_and_avoided_elsewhere(tmp_path, motif):
    manifest, _ = make_pool(tmp_path, {"f": noise(8000)}, forbid=(motif,))
    assert motif in manifest["warnings"][0] and manifest["constraints"]["unmet"] == 0
    bodies = "-".join(oligo[20:-20] for oligo in sequences(tmp_path / "pool"))
    assert motif not in bodies and flipped(motif) not in bodies


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"profile": "mdc-4"}, "no profile"),
        ({"oligo_length": 205}, "200 or 210"),
        *(({"redundancy": value}, "between 0 and 10") for value in (-0.1, 25, float("nan"))),
        ({"primers": ("ACGTNACGTA", "ACGTACGTAC")}, "'N'"),
        ({"primers": ("ACGTACGTAC", "ACG")}, "3 bases"),
        *(({"forbid": (motif,)}, "not a sequence") for motif in ("EcoRI", "", "A" * 65)),
        *(({"forbid": (motif,)}, "marker") for motif in ("CT", "AGN", "R")),
    ],
)
def test_bad_settings(tmp_path, settings, message):
    with pytest.raises(SettingError, match=message):
        make_pool(tmp_path, {"f": b"x"}, **settings)
    assert not (tmp_path / "pool").exists()


def test_each_file_gets_the_method_that_shrinks_it_most(tmp_path):
    files = {"a": noise(5000), "b": b"word " * 40, "c": noise(50_000) * 3, "d": bytes(3 << 20)}
    members, _ = find_members(save(tmp_path, files))
    entries = build_archive(members, True).entries
    assert [entry.method.name for entry in entries] == ["STORED", "DEFLATE", "LZMA", "LZMA"]
    assert {entry.method.name for entry in build_archive(members, False).entries} == {"STORED"}


def test_a_rerun_changes_nothing_and_finishes_the_work(tmp_path):
    paths, out = save(tmp_path, {"f": noise(100)}), tmp_path / "out"
    manifest = encode_files(paths, out, PoolSettings())
    inodes = {path: path.stat().st_ino for path in out.iterdir()}
    assert encode_files(paths, out, PoolSettings()) == manifest
    assert {path: path.stat().st_ino for path in out.iterdir()} == inodes
    whole = tree(out)
    for name in whole:
        (out / name).unlink()
        encode_files(paths, out, PoolSettings())
        assert tree(out) == whole


@pytest.mark.parametrize("deleted", [None, "oligos.fasta", "manifest.json"])
def test_another_pool_is_replaced_only_on_request(tmp_path, deleted):
    paths, out = save(tmp_path, {"f": noise(100)}), tmp_path / "out"
    encode_files(paths, out, PoolSettings())
    if deleted:
        (out / deleted).unlink()
    save(out, {"order/twist.csv": b"paid for"})
    before = tree(out)
    with pytest.raises(MdcdnaError, match=r"(?s)different pool.*--force"):
        encode_files(paths, out, PoolSettings("mdc-1"))
    assert tree(out) == before
    manifest = encode_files(paths, out, PoolSettings("mdc-1"), overwrite=True)
    assert read_manifest(out)["profile"] == "mdc-1" and "replaced" in manifest["warnings"][0]


@pytest.mark.parametrize("name", ["oligos.fasta", "manifest.json"])
def test_a_users_file_of_the_same_name_is_kept(tmp_path, name):
    save(tmp_path / "pool", {name: b"{}"})
    with pytest.raises(MdcdnaError, match=name):
        make_pool(tmp_path, {"f": b"x"})
    assert tree(tmp_path / "pool") == {name: b"{}"}


@pytest.mark.parametrize("inside", [".", "new/pool"])
def test_an_output_folder_inside_the_input(tmp_path, inside):
    paths = save(tmp_path, {"d/f": b"x"})
    first = encode_files(paths, tmp_path / "d" / inside, PoolSettings())
    save(tmp_path / "d" / inside, {"order/qc.json": b"{}"})
    assert encode_files(paths, tmp_path / "d" / inside, PoolSettings()) == first
    assert names(first) == ["d/f"] and "inside the input" in first["warnings"][0]
    with pytest.raises(MdcdnaError, match="both an input and an output"):
        encode_files([paths[0] / inside / "oligos.fasta"], paths[0] / inside, PoolSettings(), True)


def test_names_links_and_special_files(tmp_path, monkeypatch):
    save(tmp_path, {"d/f": b"x", "other/g": b"y", "other/d": None})
    (tmp_path / "d/link").symlink_to("../other/g")
    os.mkfifo(tmp_path / "d/pipe")
    monkeypatch.chdir(tmp_path / "d")
    manifest = encode_files(["f", ".", "../d/", "../d/f", "../other/d"], "../out", PoolSettings())
    assert names(manifest) == ["d/f", "d/link", "f"] and "d/pipe" in manifest["warnings"][0]


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (["absent"], "absent does not exist"),
        (["a/f", "b/f"], "both be stored as 'f'"),
        (["a/f", "c/f"], "both be stored as 'f'"),
        (["hollow"], "no files"),
        (["broken"], "link"),
        (["loop"], "contains it"),
        (["pipe"], "neither a file nor a folder"),
        (["deep"], "longer than 1,024"),
    ],
)
def test_bad_inputs(tmp_path, paths, message):
    save(tmp_path, {"a/f": b"1", "b/f": b"2", "c/f/g": b"3", "hollow/in": None})
    save(tmp_path, {"broken": None, "loop": None, "/".join(["deep", *["n" * 250] * 5]): b""})
    (tmp_path / "broken/link").symlink_to("nowhere")
    (tmp_path / "loop/link").symlink_to(".")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(MdcdnaError, match=message):
        encode_files([tmp_path / path for path in paths], tmp_path / "out", PoolSettings())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("compress", [True, False])
def test_a_file_that_changes_or_goes_while_it_is_read(tmp_path, compress):
    members, _ = find_members(save(tmp_path, {"f": b"12345"}))
    (tmp_path / "f").write_bytes(b"123456")
    with pytest.raises(MdcdnaError, match="changed"):
        build_archive(members, compress)
    (tmp_path / "f").unlink()
    with pytest.raises(MdcdnaError, match="does not exist"):
        build_archive(members, compress)


@pytest.mark.parametrize(("size", "compress"), [(1_100_000_000, False), (17 << 30, True)])
def test_too_much_input_is_refused_unread(tmp_path, monkeypatch, size, compress):
    (path,) = save(tmp_path, {"sparse": b""})
    os.truncate(path, size)
    monkeypatch.delattr(archive, "read_member")
    with pytest.raises(MdcdnaError, match="several pools"):
        encode_files([path], tmp_path / "out", PoolSettings(compress=compress))


def test_compression_stops_at_the_cap(tmp_path):
    members, _ = find_members(save(tmp_path, {"f": noise(9000).hex().encode()}))
    assert len(build_archive(members, True, 12_000).content) < 12_000
    with pytest.raises(MdcdnaError, match="several pools"):
        build_archive(members, True, 8000)


def test_a_full_disk_keeps_the_earlier_pool(tmp_path, monkeypatch):
    make_pool(tmp_path, {"f": b"x"})
    before = tree(tmp_path)

    def again():
        encode_files([tmp_path / "in/f"], tmp_path / "pool", PoolSettings("dense"), overwrite=True)

    def fill_up(*arguments):
        yield next(whole(*arguments))
        raise OSError(errno.ENOSPC, "No space left on device")

    whole = encode.pool_payloads
    monkeypatch.setattr(encode, "pool_payloads", fill_up)
    with pytest.raises(OSError, match=r"oligos\.fasta"):
        again()
    usage = shutil.disk_usage(tmp_path)._replace(free=100)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(MdcdnaError, match="100 free"):
        again()
    assert tree(tmp_path) == before


def test_manifests_as_people_save_and_spoil_them(tmp_path):
    manifest, _ = make_pool(tmp_path, {"é": b"x"})
    path = tmp_path / "saved.json"
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_text(json.dumps(manifest, indent=1), encoding, newline="\r\n")
        assert read_manifest(path) == manifest
    changes = [
        {"tag": "../x"},
        {"profile": "x"},
        {"primers": ["A"]},
        {"files": [{}]},
        {"oligos": 3},
    ]
    spoiled = [json.dumps(manifest | change) for change in changes]
    for text in ["", "<html>", "[]", "{}", "[" * 100_000, *spoiled]:
        path.write_text(text)
        with pytest.raises(MdcdnaError, match=r"saved\.json is not a pool's manifest") as caught:
            read_manifest(path)
        assert not isinstance(caught.value, SettingError)
    path.write_text('{"format_version": 3}')
    with pytest.raises(MdcdnaError, match="newer mdcdna"):
        read_manifest(path)
