import errno
import hashlib
import json
import os
import shutil
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdcdna.archive import pack as archive
from mdcdna.archive.compression import compress, expand
from mdcdna.archive.table import Entry, Method, read_table, write_table
from mdcdna.support.errors import MdcdnaError
from tests.formats.mdc.pools import (
    SPEC,
    coded_rows,
    corrupt,
    craft_pool,
    drop,
    make_pool,
    noise,
    recover,
    save,
    tree,
)

FILES = {"d/a": noise(500, 1), "d/b": noise(4000, 2), "d/c": noise(500, 3), "d/e": None}
HOLE = np.r_[100:110]  # inside d/b


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return make_pool(tmp_path_factory.mktemp("pool"), FILES)


def without_parity(pool, *positions):
    manifest, oligos = pool
    return drop(oligos, np.r_[-manifest["oligos"]["parity"] : 0, *positions])


def statuses(results):
    return {result["name"]: result["status"] for result in results}


def check_partial(folder, result, original):
    expected = bytearray(original)
    for start, stop in result["missing_ranges"]:
        expected[start:stop] = bytes(stop - start)
    assert (folder / result["path"]).read_bytes() == expected


def entry(name, content=b"x", method=Method.STORED, **changes):
    digests = () if method is Method.FOLDER else (hashlib.sha256(content).digest(),)
    return Entry(name, method, 0, len(content), len(content), digests)._replace(**changes)


def crafted(entries, content=b"xx"):
    start = len(write_table(entries))
    return craft_pool(write_table([e._replace(offset=e.offset + start) for e in entries]), content)


def test_whole_files_come_out_of_a_failed_pool(whole, tmp_path):
    results = recover(SPEC, without_parity(whole, HOLE, 150), tmp_path)
    assert statuses(results) == {"d/a": "recovered", "d/b": "partial", "d/c": "recovered"}
    assert tree(tmp_path / "files") == {name: FILES[name] for name in ("d/a", "d/c", "d/e")}
    assert [stop - start for start, stop in results[1]["missing_ranges"]] == [200, 20]
    check_partial(tmp_path, results[1], FILES["d/b"])
    (listed,) = json.loads((tmp_path / "partial/missing_ranges.json").read_text())["files"]
    assert listed.items() >= results[1].items()


def test_guesses_count_only_where_a_checksum_confirms_them(whole, tmp_path):
    oligos = corrupt(whole[1], [120], np.random.default_rng(0), confidence=0.9)
    oligos.confidence[coded_rows(oligos)[[15, 130]]] = 0.1
    results = recover(SPEC, without_parity((whole[0], oligos), HOLE), tmp_path)
    assert results[0]["status"] == "recovered"
    assert [stop - start for start, stop in results[1]["missing_ranges"]] == [200, 20, 20]
    check_partial(tmp_path, results[1], FILES["d/b"])


def test_a_failed_block_keeps_the_oligos_that_it_tried_to_erase(whole, tmp_path):
    oligos = corrupt(whole[1], np.r_[100:140], np.random.default_rng(0))
    results = recover(SPEC, drop(oligos, slice(-45, None)), tmp_path)
    assert statuses(results) == {"d/a": "recovered", "d/b": "partial", "d/c": "recovered"}
    assert results[1]["missing_ranges"] == []


@pytest.mark.parametrize("method", [Method.DEFLATE, Method.LZMA], ids=["deflate", "lzma"])
def test_a_compressed_file_is_kept_up_to_its_hole(tmp_path, monkeypatch, method):
    monkeypatch.setattr(archive, "promising_methods", lambda *_: [method])
    content = noise(3000).hex().encode()
    pool = make_pool(tmp_path, {"f": content})
    (result,) = recover(SPEC, without_parity(pool, 100), tmp_path)
    ((start, stop),) = result["missing_ranges"]
    assert 3000 < start < 4000 and stop == len(content)
    assert (tmp_path / "partial/f").read_bytes() == content[:start]
    (result,) = recover(SPEC, without_parity(pool, 2), tmp_path)
    assert result["status"] == "lost" and not (tmp_path / "partial").exists()


def test_the_copies_of_the_table_fill_each_others_holes(whole, tmp_path):
    last = whole[0]["oligos"]["data"] - 1
    results = recover(SPEC, without_parity(whole, np.r_[0:7:2], last - np.r_[1:8:2]), tmp_path)
    assert tree(tmp_path / "files") == FILES and len(results) == 3


@pytest.mark.parametrize("wrong", [0, 1], ids=["name", "checksum"])
def test_a_wrong_oligo_in_one_copy_of_the_table(whole, tmp_path, wrong):
    oligos = corrupt(whole[1], [wrong], np.random.default_rng(0))
    results = recover(SPEC, without_parity((whole[0], oligos), HOLE), tmp_path)
    assert results[0]["status"] == "recovered"
    assert results[0]["sha256"] == whole[0]["files"][0]["sha256"]


def test_a_hole_in_both_copies_costs_one_entry(whole, tmp_path):
    results = recover(SPEC, without_parity(whole, 0, whole[0]["oligos"]["data"] - 1), tmp_path)
    assert statuses(results) == {
        "d/b": "recovered",
        "d/c": "recovered",
        "unnamed-data.bin": "partial",
    }
    assert FILES["d/a"] in (tmp_path / "partial/unnamed-data.bin").read_bytes()


def test_a_file_whose_checksum_is_lost_stays_partial(whole, tmp_path):
    results = recover(SPEC, without_parity(whole, 1, whole[0]["oligos"]["data"] - 2), tmp_path)
    assert (results[0]["status"], results[0]["missing_ranges"]) == ("partial", [])
    assert results[0]["sha256"] is None
    assert (tmp_path / "partial/d/a").read_bytes() == FILES["d/a"]


def test_a_table_of_many_files(tmp_path):
    entries = [entry("/".join([f"{number:0250}"] * 4), b"") for number in range(260)]
    assert len(write_table(entries)) > 1 << 18
    results = recover(SPEC, crafted(entries, b""), tmp_path)
    assert [result["status"] for result in results] == ["recovered"] * 260


def test_a_partial_file_named_like_the_record(tmp_path):
    pool = make_pool(tmp_path, {"missing_ranges.json": noise(900)})
    (result,) = recover(SPEC, without_parity(pool, 20), tmp_path)
    check_partial(tmp_path, result, noise(900))
    assert len(tree(tmp_path / "partial")) == 2


def test_reruns_finish_the_work_and_clear_only_our_own_leftovers(whole, tmp_path):
    for hole in (HOLE, HOLE, np.r_[15, 120]):
        recover(SPEC, without_parity(whole, hole), tmp_path)
    assert set(tree(tmp_path / "partial")) == {"d/a", "d/b", "missing_ranges.json"}
    save(tmp_path, {"partial/d/b": b"mended", "partial/notes": b"mine"})
    save(tmp_path, {".mdcdna-unpacking-0.tmp": b"from a killed run"})
    with pytest.raises(MdcdnaError, match="already there"):
        recover(SPEC, without_parity(whole, HOLE), tmp_path)
    inode = (tmp_path / "files/d/c").stat().st_ino
    recover(SPEC, whole[1], tmp_path)
    expected = {f"files/{name}": content for name, content in FILES.items()}
    assert tree(tmp_path) == expected | {"partial/d/b": b"mended", "partial/notes": b"mine"}
    assert (tmp_path / "files/d/c").stat().st_ino == inode


def test_a_users_file_is_replaced_only_on_request(whole, tmp_path):
    save(tmp_path, {"files/d/c": b"mine"})
    with pytest.raises(MdcdnaError, match=r"(?s)d/c is already there.*--force"):
        recover(SPEC, whole[1], tmp_path)
    assert tree(tmp_path) == {"files/d/c": b"mine"}
    recover(SPEC, whole[1], tmp_path, overwrite=True)
    assert tree(tmp_path / "files") == FILES


@pytest.mark.parametrize("files", [{"files/d": b"file"}, {"files/d/a/x": b""}, {"files/d/e": b""}])
def test_files_and_folders_never_replace_each_other(whole, tmp_path, files):
    save(tmp_path, files)
    with pytest.raises(MdcdnaError, match="must go"):
        recover(SPEC, whole[1], tmp_path, overwrite=True)
    assert tree(tmp_path) == files


@pytest.mark.parametrize("link", ["files", "files/d", "files/d/e", "partial", "partial/d"])
def test_nothing_is_written_through_a_linked_folder(whole, tmp_path, link):
    save(tmp_path, {"outside": None})
    (tmp_path / "out" / link).parent.mkdir(parents=True)
    (tmp_path / "out" / link).symlink_to(tmp_path / "outside")
    with pytest.raises(MdcdnaError, match="is a link"):
        recover(SPEC, without_parity(whole, HOLE), tmp_path / "out", overwrite=True)
    assert tree(tmp_path / "outside") == {}


def test_nothing_is_written_through_a_linked_file(whole, tmp_path):
    save(tmp_path, {"outside": b"mine", "out/files/d": None})
    (tmp_path / "out/files/d/a").symlink_to(tmp_path / "outside")
    with pytest.raises(MdcdnaError, match="is a link"):
        recover(SPEC, whole[1], tmp_path / "out")
    recover(SPEC, whole[1], tmp_path / "out", overwrite=True)
    assert (tmp_path / "outside").read_bytes() == b"mine" and tree(tmp_path / "out/files") == FILES


@pytest.mark.parametrize(
    "name", ["../evil", "../../evil", "{}/evil", "a/../b", "", "a//b", "a\0", "n" * 256]
)
@pytest.mark.parametrize("method", [Method.STORED, Method.FOLDER])
def test_no_name_leaves_the_output_folder(tmp_path, name, method):
    entries = [entry("fine"), entry(name.format(tmp_path), b"", method, offset=1)]
    with pytest.raises(MdcdnaError, match="breaks the format: the name"):
        recover(SPEC, crafted(entries), tmp_path / "out")
    assert tree(tmp_path) == {}


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([entry("a"), entry("a", offset=1)], "twice"),
        ([entry("a"), entry("a/b", offset=1)], "inside"),
        ([entry("a"), entry("b")], "overlaps"),
        ([entry("a", size=9000)], "end of the pool"),
        ([entry("a", method=Method.LZMA, size=1 << 40)], "limit"),
        ([entry("a", b"", Method.FOLDER)], "no file"),
    ],
)
def test_tables_that_no_encoder_writes(tmp_path, entries, message):
    with pytest.raises(MdcdnaError, match=message):
        recover(SPEC, crafted(entries), tmp_path)
    assert tree(tmp_path) == {}


@pytest.mark.parametrize("method", [Method.DEFLATE, Method.LZMA])
def test_unpacking_is_streamed_and_stops_at_the_declared_size(tmp_path, method):
    size = 40 << 20
    stored = b"".join(compress(method, size, [bytes(size)]))
    honest = entry("f", bytes(size), method, stored=len(stored))
    (result,) = recover(SPEC, crafted([honest._replace(size=1000)], stored), tmp_path)
    assert result["status"] == "partial" and (tmp_path / "partial/f").stat().st_size == 1000
    tracemalloc.start()
    (result,) = recover(SPEC, crafted([honest], stored), tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result["status"] == "recovered" and peak < size / 2


def test_a_full_disk_leaves_no_half_written_file(whole, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=4999)
    with monkeypatch.context() as patch, pytest.raises(MdcdnaError, match="5,000 bytes"):
        patch.setattr(shutil, "disk_usage", lambda _: usage)
        recover(SPEC, whole[1], tmp_path)

    def fill_up(descriptor):
        if os.fstat(descriptor).st_size > 1000:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="files/d/b"):
        patch.setattr(os, "fsync", fill_up)
        recover(SPEC, whole[1], tmp_path)
    assert tree(tmp_path) == {"files/d/a": FILES["d/a"], "files/d/e": None}
    recover(SPEC, whole[1], tmp_path)
    assert tree(tmp_path / "files") == FILES


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.integers(0, 150), st.integers(0, 40), st.binary(max_size=40))
def test_a_spoiled_table_never_invents_an_entry(start, length, junk):
    entries = [entry(name, method=Method.DEFLATE, offset=135) for name in "abc"]
    table = bytearray(write_table(entries))
    assert read_table([bytes(table)]) == (entries, True)
    table[start : start + length] = junk
    found = read_table([bytes(table)])
    assert {e[:5] for e in found.entries} <= {e[:5] for e in entries}
    assert found.complete == (len(found.entries) == 3)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.sampled_from([Method.DEFLATE, Method.LZMA]), st.integers(0, 90), st.binary(max_size=9))
def test_a_spoiled_stream_ends_quietly_within_its_size(method, start, junk):
    stored = b"".join(compress(method, 5000, [noise(50) * 100]))
    chunks = expand(method, 3000, [stored[:start], junk, stored[start:]])
    expanded = b"".join(chunks)
    assert len(expanded) <= 3000 and (junk or expanded == noise(50) * 60)
