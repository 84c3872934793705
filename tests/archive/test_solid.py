import io
import lzma
import tarfile
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdcdna.archive import solid
from mdcdna.archive.members import find_members
from mdcdna.archive.partial import archive_from
from mdcdna.archive.table import MAX_UNPACKED_BYTES, write_number
from mdcdna.archive.unpack import write_files
from mdcdna.cli import main
from mdcdna.formats.coupled.descriptor import message
from mdcdna.formats.manifest import read_manifest
from mdcdna.support.errors import MdcdnaError
from tests.formats.mdc.pools import noise, save, tree

SOURCES = Path(solid.__file__).parents[1] / "reads"
FILES = {"d/a": noise(3000, 1), "d/b": noise(3000, 2), "d/c": noise(3000, 3), "d/e": None}


def packed(paths):
    return bytes(solid.pack_members(find_members(paths)[0], True, True).content)


def unpack(content, folder, known=None):
    archive = archive_from(len(content), [(0, content[:known])])._replace(is_solid=True)
    return {file["name"]: file["status"] for file in write_files(archive, folder)}


def crafted(index, contents=b"", total=None):
    total = len(index + contents) if total is None else total
    filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 4096}]
    stream = lzma.compress(index + contents, lzma.FORMAT_RAW, filters=filters)
    return b"\xf0" + write_number(len(index)) + write_number(total) + stream


def test_source_files_take_no_more_than_under_tar_and_xz(tmp_path):
    files = {f"src/{n}.py": path.read_bytes() for n, path in enumerate(SOURCES.glob("trim/*.py"))}
    paths = save(tmp_path, files)
    with tarfile.open(
        fileobj=(tar := io.BytesIO()), mode="w", format=tarfile.GNU_FORMAT
    ) as archive:
        archive.add(tmp_path / "src", "src")
    assert len(packed(paths)) <= 1.05 * len(
        lzma.compress(tar.getvalue(), preset=9 | lzma.PRESET_EXTREME)
    )


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.dictionaries(st.text("aé .x-", min_size=1).map("n{}_".format), st.binary(), min_size=1))
def test_any_files_come_back(tmp_path_factory, files):
    folder = tmp_path_factory.mktemp("solid")
    assert set(unpack(packed(save(folder / "in", files)), folder / "out").values()) == {"recovered"}
    assert tree(folder / "out/files") == files


def test_the_files_before_a_hole_come_back(tmp_path):
    found = unpack(packed(save(tmp_path / "in", FILES)), tmp_path / "out", known=5000)
    assert found["d/a"] == "recovered" and "recovered" not in (found["d/b"], found["d/c"])
    assert (tmp_path / "out/files/d/a").read_bytes() == FILES["d/a"]
    assert not (tmp_path / "out/files/d/b").exists()


def test_a_changed_byte_never_gives_a_wrong_file(tmp_path):
    content = bytearray(packed(save(tmp_path / "in", FILES)))
    content[4500] ^= 1
    assert unpack(bytes(content), tmp_path / "out")["d/b"] != "recovered"
    assert tree(tmp_path / "out/files").items() <= FILES.items()


@pytest.mark.parametrize(
    "content",
    [
        crafted(b"../up\0\0\2" + bytes(32), b"x"),
        crafted(b"a\0a\0\0\2\2" + bytes(64), b"xx"),
        crafted(b"a\0\0\x7f" + bytes(32), b"x"),
        crafted(b"a\0\0\2" + bytes(31), b"x"),
        crafted(b"a\0\0\2" + bytes(32), b"x", total=MAX_UNPACKED_BYTES + 100),
        crafted(b"no end"),
    ],
    ids=["outside", "twice", "past the end", "short index", "too large", "no index"],
)
def test_a_crafted_archive_is_refused_before_anything_is_written(tmp_path, content):
    with pytest.raises(MdcdnaError):
        unpack(content, tmp_path / "out")
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_a_large_file_is_unpacked_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(solid, "_DICTIONARY_BYTES", 1 << 20)
    content = packed(save(tmp_path / "in", {"zeros": bytes(40_000_000)}))
    tracemalloc.start()
    assert unpack(content, tmp_path / "out") == {"zeros": "recovered"}
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15_000_000


def test_a_solid_pool_sets_a_bit_that_release_1_1_takes_for_zero(tmp_path):
    (path,) = save(tmp_path, {"a": b"text"})
    assert main(["encode", str(path), "-o", str(tmp_path / "p"), "--solid", "--density=1"]) == 0
    descriptor = message.descriptor_in(read_manifest(tmp_path / "p"))
    solid, plain = (message.write_message(descriptor._replace(solid=s)) for s in (True, False))
    assert descriptor.solid
    # That release reads the tag, the version, and the last two bits of the fields.
    assert (solid[:4], solid[4] >> 4) == (plain[:4], plain[4] >> 4)
    assert (solid[21] ^ plain[21]) & 0b11 == 1


@pytest.mark.parametrize("flags", ["--solid", "--solid --density=1 --no-compress"])
def test_solid_needs_format_2_and_compression(tmp_path, flags):
    (path,) = save(tmp_path, {"a": b"text"})
    assert main(["encode", str(path), "-o", str(tmp_path / "p"), *flags.split()]) == 2
