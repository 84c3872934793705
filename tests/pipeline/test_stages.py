"""Whole runs, from read files to recovered files."""

import gzip
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from mdcdna.cli import main
from mdcdna.formats.mdc import geometry as layout
from mdcdna.formats.mdc.decode.blocks import find as assemble
from mdcdna.formats.mdc.encode import oligos as encode
from mdcdna.formats.settings import PoolSettings
from mdcdna.numeric.sequences import to_bases, to_text
from mdcdna.pipeline.request import Request
from mdcdna.pipeline.stages import run_stage
from mdcdna.pipeline.survey import survey
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import Work
from tests.codes.fitting.test_fit import quirky
from tests.formats.mdc.pools import read_oligos, save, sequences, tree
from tests.pipeline.runs import OTHER_PRIMERS, decode, sequence, store, write

GOLDEN = Path(__file__).parents[1] / "formats" / "mdc" / "golden"


@pytest.mark.parametrize(
    ("settings", "rate", "coverage"),
    [
        ({}, 0.10, 3.3),
        ({}, 0.15, 4.2),
        ({"profile": "mdc-1", "oligo_length": 300}, 0.05, 3.5),
        ({"profile": "mdc-3", "oligo_length": 140, "primers": OTHER_PRIMERS}, 0.12, 4),
        ({"profile": "mdc-3"}, 0.23, 10),
        ({"profile": "dense"}, 0.005, 2.6),
    ],
    ids=str,
)
def test_the_reads_alone_give_the_files_back(tmp_path, settings, rate, coverage):
    files, oligos, tag = store(tmp_path, **settings)
    summary = decode(tmp_path, write(tmp_path / "r.fq", sequence(oligos, coverage, rate)))
    assert tree(tmp_path / "out" / "files") == files
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"files", "summary.json"}
    (pool,) = summary["pools"]
    assert (pool["tag"], pool["profile"]) == (tag, settings.get("profile", "mdc-2"))
    assert summary["channel"]["error_rate"] == pytest.approx(rate, rel=0.15)
    assert pool["coverage"] == pytest.approx(coverage, rel=0.2)


@pytest.mark.parametrize("name", ["default", "dense-310", "mdc-3-100"])
def test_golden_pools_decode_from_noisy_reads(tmp_path, name):
    reads = sequence(sequences(GOLDEN / name), 6, 0.01 if "dense" in name else 0.08)
    assert decode(tmp_path, write(tmp_path / "r.fq", reads))["recovered"]
    assert decode(tmp_path / "exact", GOLDEN / name / "oligos.fasta")["recovered"]
    assert tree(tmp_path / "out" / "files") == tree(tmp_path / "exact" / "out" / "files")


def test_every_read_is_accounted_for(tmp_path):
    _, oligos, _ = store(tmp_path)
    rng, reads = np.random.default_rng(0), sequence(oligos, 8, 0.05)
    foreign = [to_text(rng.integers(0, 4, 240, np.uint8)) for _ in range(50)] + ["A" * 200] * 30
    write(tmp_path / "run" / "a.fq", [*reads, *foreign, "", "ACGT", oligos[0] + oligos[1]])
    write(tmp_path / "run" / "again.fq", reads[:100])
    counts = decode(tmp_path, tmp_path / "run")["reads"]
    assert (counts["duplicate"], counts["too_short"], counts["surplus"]) == (100, 2, 0)
    assert counts["used"] == pytest.approx(len(reads) + 1, abs=2)
    assert counts["foreign"] == pytest.approx(80, abs=2)


def test_shards_and_threads_change_nothing(tmp_path):
    _, oligos, _ = store(tmp_path, size=5000)
    reads = sequence(oligos, 2.9)
    for part in range(3):
        write(tmp_path / "run" / f"part{part}.fq", reads[part::3], prefix=f"p{part}r")
    whole = decode(tmp_path / "a", tmp_path / "run")
    assert decode(tmp_path / "b", tmp_path / "run", shards=5, threads=3) == whole


def test_too_few_reads_say_how_many_more_and_those_are_enough(tmp_path):
    files, oligos, _ = store(tmp_path, size=6000, compress=False)
    first = write(tmp_path / "first.fq", sequence(oligos, 1.8))
    summary = decode(tmp_path, first)
    (pool,), (content,) = summary["pools"], files.values()
    assert not summary["recovered"]
    assert not (tmp_path / "out" / "files").exists()
    assert (
        f"{pool['oligos']['found']} of the {pool['oligos']['needed']} oligos" in summary["verdict"]
    )
    for file in pool["files"]:
        if file["name"] in files:
            expected, kept = (
                bytearray(content),
                bytearray((tmp_path / "out" / file["path"]).read_bytes()),
            )
            for start, end in file["missing_ranges"]:
                expected[start:end] = kept[start:end]
            assert kept == expected

    more = pool["more_reads_needed"]
    assert 0.5 < more / len(oligos) < 2
    second = write(tmp_path / "second.fq", sequence(oligos, 3, seed=1)[:more])
    assert decode(tmp_path, first, second)["recovered"]
    assert tree(tmp_path / "out" / "files") == files
    assert not (tmp_path / "out" / "partial").exists()


def test_as_few_reads_as_the_summary_says_are_enough(tmp_path):
    _, oligos, _ = store(tmp_path, size=6000)
    reads = sequence(oligos, 12)
    enough = decode(tmp_path, write(tmp_path / "all.fq", reads))["pools"][0]["reads_enough"]
    assert decode(tmp_path / "a", write(tmp_path / "a.fq", reads[:enough]))["recovered"]
    assert not decode(tmp_path / "b", write(tmp_path / "b.fq", reads[: enough * 2 // 3]))[
        "recovered"
    ]


@pytest.mark.parametrize("count", [1, 3, 30])
def test_a_handful_of_reads_fails_with_a_message(tmp_path, count):
    _, oligos, _ = store(tmp_path)
    summary = decode(tmp_path, write(tmp_path / "r.fq", sequence(oligos, 3)[:count]))
    assert not summary["recovered"]
    assert summary["verdict"]
    assert summary["next_step"]


def test_reads_of_something_else_are_named(tmp_path):
    rng = np.random.default_rng(0)
    reads = [to_text(rng.integers(0, 4, 200, np.uint8)) for _ in range(300)] + ["A" * 200] * 50
    summary = decode(tmp_path, write(tmp_path / "other.fq", reads))
    assert "other.fq are not from an mdcdna pool" in summary["verdict"]
    assert summary["reads"]["foreign"] == 350


@pytest.mark.parametrize(
    "other", [{}, {"profile": "mdc-3"}, {"primers": OTHER_PRIMERS, "oligo_length": 240}], ids=str
)
def test_mixed_pools_come_apart(tmp_path, other):
    (major, oligos, major_tag), (minor, strays, tag) = (
        store(tmp_path),
        store(tmp_path, 900, 1, **other),
    )
    write(tmp_path / "run" / "barcode01" / "a.fq", sequence(oligos, 8) + sequence(strays, 0.1))
    write(tmp_path / "run" / "barcode02" / "b.fq", sequence(strays, 5, seed=1))
    pools = decode(tmp_path / "a", tmp_path / "run")["pools"]
    assert [(p["tag"], p["barcodes"], p["selected"]) for p in pools] == [
        (major_tag, ["barcode01"], True),
        (tag, ["barcode02"], False),
    ]
    assert tree(tmp_path / "a" / "out" / "files") == major
    for name in (tag.upper(), "barcode02"):
        decode(tmp_path / name, tmp_path / "run", pools=(name,))
        assert tree(tmp_path / name / "out" / "files") == minor
    assert decode(tmp_path, tmp_path / "run", pools=("all",))["recovered"]
    assert tree(tmp_path / "out" / "pools" / tag / "files") == minor
    assert (
        "Pool nope is not in"
        in decode(tmp_path / "c", tmp_path / "run", pools=("nope",))["verdict"]
    )


@pytest.mark.parametrize("apart_by", ["primers", "barcode"])
def test_pools_that_share_their_indexes_are_told_apart_by_their_reads(
    tmp_path, monkeypatch, apart_by
):
    for module in (encode, assemble):
        monkeypatch.setattr(module, "first_index_of", lambda tag: layout.RESERVED_INDEXES + tag % 7)
    primers = {"primers": OTHER_PRIMERS} if apart_by == "primers" else {}
    pools = [store(tmp_path), store(tmp_path, seed=1, **primers)]
    for number, (_, oligos, _) in enumerate(pools):
        folder = f"barcode0{number + 1}" if apart_by == "barcode" else "."
        write(tmp_path / "run" / folder / f"r{number}x.fq", sequence(oligos, 6 + number, 0.05))
    assert decode(tmp_path, tmp_path / "run", pools=("all",))["recovered"]
    for files, _, tag in pools:
        assert tree(tmp_path / "out" / "pools" / tag / "files") == files


def test_a_newer_format_is_refused_with_its_file(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(encode, "write_descriptors", partial(encode.write_descriptors, version=2))
        _, oligos, _ = store(tmp_path)
    with pytest.raises(MdcdnaError, match=r"future\.fq.*format 2"):
        decode(tmp_path, write(tmp_path / "future.fq", sequence(oligos, 5, 0.02)))
    assert not (tmp_path / "out").exists()


def test_a_deep_run_is_decoded_from_a_fair_sample(tmp_path):
    (files, oligos, _), (_, strays, _) = (
        store(tmp_path),
        store(tmp_path, 900, 1, primers=OTHER_PRIMERS),
    )
    reads = sequence(strays, 300, 0.03) + sorted(sequence(oligos, 300, 0.03))
    summary = decode(tmp_path, write(tmp_path / "r.fq", reads))
    assert tree(tmp_path / "out" / "files") == files
    assert summary["reads"]["total"] == len(reads)
    assert summary["reads"]["surplus"] > 0.7 * len(reads)
    assert len(summary["pools"]) == 2


def test_a_run_with_habits_of_its_own_fits_a_channel(tmp_path):
    files, oligos, _ = store(tmp_path, size=6000)
    rng = np.random.default_rng(0)
    reads = [
        quirky(to_bases(oligos[n]), rng)
        for n in rng.integers(len(oligos), size=23 * len(oligos) // 10)
    ]
    assert decode(tmp_path, write(tmp_path / "r.fq", reads))["channel"]["fitted"]
    assert tree(tmp_path / "out" / "files") == files


def test_a_stage_names_the_one_that_must_come_first(tmp_path):
    _, oligos, _ = store(tmp_path)
    survey(Work(tmp_path / "w", 2), Request((write(tmp_path / "r.fq", oligos),)))
    with pytest.raises(MdcdnaError, match="stage prepare` with --shard 0"):
        run_stage("collect", Work(tmp_path / "w", 2))
    with pytest.raises(MdcdnaError, match="begun with --shards 2"):
        run_stage("prepare", Work(tmp_path / "w", 3))


def test_bad_input_leaves_nothing_behind(tmp_path):
    _, oligos, _ = store(tmp_path)
    (tmp_path / "cut.gz").write_bytes(
        gzip.compress(write(tmp_path / "r", sequence(oligos, 40)).read_bytes())[:-900]
    )
    with pytest.raises(MdcdnaError, match=r"cut\.gz"):
        decode(tmp_path, tmp_path / "cut.gz")
    assert not (tmp_path / "out").exists()
    summary = decode(tmp_path, tmp_path / "cut.gz", skip_damaged=True)
    assert summary["recovered"]
    assert "cut.gz" in summary["inputs"][0]["damage"]


def coded_only(oligos, folder):
    """The oligos without their descriptors, and the descriptors."""
    indexes = read_oligos(folder, PoolSettings()).indexes
    describing = indexes < layout.RESERVED_INDEXES
    return [list(np.array(oligos)[which]) for which in (~describing, describing)]


@pytest.mark.parametrize("name", ["summary.json", "report.html", "mdcdna_mqc.json"])
def test_a_users_file_with_one_of_our_names_is_kept(tmp_path, name):
    _, oligos, _ = store(tmp_path, 300)
    save(tmp_path / "out", {name: b"mine"})
    arguments = ["decode", str(write(tmp_path / "r.fq", oligos)), "-o", str(tmp_path / "out")]
    assert main(arguments) == 1
    assert tree(tmp_path / "out") == {name: b"mine"}
    assert main([*arguments, "--force"]) == main(arguments) == 0


def test_a_refused_rerun_changes_nothing_and_older_files_are_listed(tmp_path):
    (files, oligos, _), (_, others, _) = store(tmp_path, 300), store(tmp_path, 300, 1)
    decode(tmp_path, write(tmp_path / "r.fq", oligos))
    save(tmp_path / "out" / "files", dict.fromkeys(files, b"edited"))
    before = tree(tmp_path / "out")
    with pytest.raises(MdcdnaError, match="already there"):
        decode(tmp_path, tmp_path / "r.fq")
    assert tree(tmp_path / "out") == before
    assert decode(tmp_path, write(tmp_path / "o.fq", others))["other_files"] == ["files/data0.bin"]


def test_a_tag_finds_its_pool_without_descriptors_and_no_other(tmp_path):
    (files, oligos, tag), (_, others, _) = store(tmp_path, 1000), store(tmp_path, 1000, 1)
    wanted = write(tmp_path / "a.fq", coded_only(oligos, tmp_path / "pool0")[0])
    other = write(tmp_path / "b.fq", coded_only(others, tmp_path / "pool1")[0] * 3)
    assert not decode(tmp_path, other, manifest=tmp_path / "pool0")["recovered"]
    assert decode(tmp_path, wanted, other, pools=(tag,))["recovered"]
    assert tree(tmp_path / "out" / "files") == files


@pytest.mark.parametrize("version", [1, 2])
def test_a_stray_descriptor_does_no_harm(tmp_path, monkeypatch, version):
    files, oligos, _ = store(tmp_path, 1000)
    monkeypatch.setattr(
        encode, "write_descriptors", partial(encode.write_descriptors, version=version)
    )
    stray = coded_only(store(tmp_path, 1000, 1)[1], tmp_path / "pool1")[1][:1]
    reads = write(tmp_path / "r.fq", coded_only(oligos, tmp_path / "pool0")[0] * 3 + stray)
    assert decode(tmp_path, reads, pools=("all",))["recovered"]
    assert tree(tmp_path / "out" / "files") == files


def test_a_few_neighbouring_oligos_are_not_taken_for_a_whole_pool(tmp_path):
    neighbours = coded_only(store(tmp_path)[1], tmp_path / "pool0")[0][30:36]
    summary = decode(tmp_path, write(tmp_path / "r.fq", neighbours * 4))
    assert "tell the pool's size (6, at" in summary["verdict"]


def test_segments_decodes_beside_a_pool_that_is_too_large_for_it(tmp_path):
    (files, oligos, _), (_, dense, _) = (
        store(tmp_path, 500),
        store(tmp_path, 500, 1, profile="dense"),
    )
    reads = write(tmp_path / "r.fq", sequence(oligos, 6, 0.05) + dense * 2)
    decode(tmp_path, reads, method="segments")
    assert tree(tmp_path / "out" / "files") == files


def test_more_reads_are_not_promised_where_the_oligos_are_gone(tmp_path):
    _, oligos, _ = store(tmp_path, size=6000)
    left = [oligo for number, oligo in enumerate(oligos) if number % 3]
    summary = decode(tmp_path, write(tmp_path / "r.fq", sequence(left, 20)))
    assert summary["pools"][0]["more_reads_needed"] is None
    assert "unlikely to be enough" in summary["next_step"]
