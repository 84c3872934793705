import gzip
import io
import os
import tarfile
import zipfile

import pytest

from mdcdna.reads.io import archives, decompress
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.source import SourceReader
from mdcdna.support.errors import MdcdnaError
from tests.reads.io.read_files import fastq, random_reads, sequenced_pairs, write

READS = random_reads(300)
TEXT = fastq(READS)
KINDS = ["run.zip", "run.tar", "run.tar.gz", "run.tar.bz2", "run.tar.xz"]


def pack(path, files):
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files:
                archive.writestr(name, data)
        return path
    with tarfile.open(path, f"w:{path.suffix[1:].removeprefix('tar')}") as archive:
        for name, data in files:
            (info := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return path


def read_all(*paths, skip_damaged=False):
    found = {}
    for source in find_sources(paths, skip_damaged)[0]:
        reader = SourceReader(source, skip_damaged)
        found[source.path.name] = sum(batch.size for _, batch in reader.batches()), reader.damage
    return found


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("is_named", [True, False])
def test_an_archive_is_read_as_its_folder_would_be(tmp_path, name, is_named):
    firsts, seconds = map(fastq, sequenced_pairs(50))
    files = {
        "run/x_R2.fastq.gz": gzip.compress(seconds),
        "run/report.html": b"<html>",
        "run/fastq_pass/barcode07/a.fastq": TEXT,
        "__MACOSX/run/._a.fastq": bytes(99),
        "run/x_R1.fastq.gz": gzip.compress(firsts),
    }
    path = pack(tmp_path / name, files.items())
    sources, skipped = find_sources([path if is_named else tmp_path])
    facts = {(s.path.name, s.mate and s.mate.name, s.barcode) for s in sources}
    assert facts == {("a.fastq", None, "barcode07"), ("x_R1.fastq.gz", "x_R2.fastq.gz", None)}
    assert [entry.path for entry in skipped] == [path / "run/report.html"]
    assert read_all(path) == {"a.fastq": (300, None), "x_R1.fastq.gz": (50, None)}
    assert os.listdir(tmp_path) == [name]


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize("name", KINDS[:2])
def test_no_name_leads_out_of_the_archive(tmp_path, name):
    write(tmp_path / "outside.fq", fastq(READS[:5]))
    names = ["../../outside.fq", str(tmp_path / "outside.fq"), "..\\a.fq", "b.fq", "b.fq"]
    path = pack(tmp_path / "in" / name, [(each, TEXT) for each in names])
    sources, _ = find_sources([path])
    assert all(path in source.path.parents and ".." not in source.path.parts for source in sources)
    assert [next(SourceReader(s).batches())[1].size for s in sources] == [300] * len(names)


@pytest.mark.parametrize("name", KINDS)
def test_a_cut_archive_is_an_error_unless_plain_reads_lie_beside_it(tmp_path, name):
    path = pack(tmp_path / name, [("a.fq", TEXT), ("b.fq", fastq(random_reads(9000)))])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(MdcdnaError, match=f"(?s){name}.*Copy it again"):
        read_all(tmp_path)
    if name in ("run.tar", "run.tar.gz"):
        found = read_all(tmp_path, skip_damaged=True)
        assert found["a.fq"] == (300, None) and 0 < found["b.fq"][0] < 9000 and found["b.fq"][1]
    write(tmp_path / "plain.fq", TEXT)
    assert read_all(tmp_path)["plain.fq"] == (300, None)


@pytest.mark.parametrize("name", KINDS[::2])
@pytest.mark.parametrize("is_packed_twice", [False, True])
def test_the_members_share_one_limit(tmp_path, monkeypatch, name, is_packed_twice):
    monkeypatch.setattr(decompress, "MAX_UNPACKED_BYTES", 10**6)
    monkeypatch.setattr(decompress, "MAX_UNPACKED_RATIO", 5)
    data = fastq(READS[:1]) * (300_000 // len(fastq(READS[:1])))
    data = gzip.compress(data) if is_packed_twice else data
    assert read_all(pack(tmp_path / "a" / name, [("0.fq", data)]))
    with pytest.raises(MdcdnaError, match="past the limit"):
        read_all(pack(tmp_path / "b" / name, [(f"{n}.fq", data) for n in range(5)]))


def test_a_compressed_tar_is_not_unpacked_anew_for_each_file(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_REWIND_BYTES", 4 * len(TEXT) + decompress.CHUNK_BYTES)
    passes, unpack = [], archives.decompress
    monkeypatch.setattr(archives, "decompress", lambda *a: passes.append(a) or unpack(*a))
    path = pack(tmp_path / "run.tar.gz", [(f"F_{n * 7 % 60}.fq", TEXT) for n in range(60)])
    assert len(read_all(path)) == 60 and len(passes) < 8


def test_an_archive_without_reads_is_one_skipped_file(tmp_path):
    path = pack(tmp_path / "order.zip", [("a.csv", b"name,length"), ("b.xml", b"<?xml ?>")])
    with pytest.raises(MdcdnaError, match="zip archive, but holds no reads"):
        find_sources([path])
    write(tmp_path / "a.fq", TEXT)
    assert [entry.path for entry in find_sources([tmp_path])[1]] == [path]
