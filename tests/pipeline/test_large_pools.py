"""The branches that only large pools and runs take, reached with small ones."""

import resource
from collections import Counter

import pytest

from mdcdna.formats.mdc import geometry
from mdcdna.formats.mdc.decode.clusters import clustering, missing_headers, retrying, unassigned
from mdcdna.formats.mdc.thresholds import HEADERS, REFIT
from mdcdna.pipeline import survey
from mdcdna.reads.cluster import clusters, recruit
from mdcdna.reads.io import sampling
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.source import SourceReader
from tests.formats.mdc.pools import tree
from tests.pipeline.runs import decode, random_reads, sequence, store, write
from tests.thresholds import override


def test_a_pool_of_several_blocks_comes_back_from_noisy_reads(tmp_path):
    files, oligos, _ = store(tmp_path, 110_000, profile="mdc-3", oligo_length=140)
    assert len(oligos) > geometry.MAX_BLOCK
    summary = decode(tmp_path, write(tmp_path / "r.fq", sequence(oligos, 2.2, 0.004)), shards=3)
    blocks = summary["pools"][0]["blocks"]
    assert len(blocks) == 2 and all(block["solved"] and block["missing"] for block in blocks)
    assert tree(tmp_path / "out" / "files") == files


LIMITS = {
    "no header guesses": [(missing_headers, "HEADERS", HEADERS._replace(most_listed=0))],
    "no recruiting": [(unassigned, "REFIT", REFIT._replace(most_recruiters=0))],
    "several sparse recruiters": [
        (unassigned, "MOST_OLIGOS", 50),
        (unassigned, "REFIT", REFIT._replace(most_recruiters=1000, sparse_from_oligos=0)),
    ],
    "a full table of k-mers": [(recruit, "_MOST_ENTRIES", 5000)],
    "long anchors": [(clusters, "_SEEDS_PER_CLASS", 1000)],
    "a survey of the heads": [(sampling, "SAMPLING", sampling.SAMPLING._replace(most_surveyed=10))],
}


# For each limit: a function to record, and what its (arguments, result) show once the limit holds.
EFFECTS = {
    "no header guesses": (retrying, "find_missing_headers", lambda c: not any(r for _, r in c)),
    "no recruiting": (unassigned, "Recruiter", lambda calls: not calls),
    "several sparse recruiters": (unassigned, "Recruiter", lambda c: sum(a[2] for a, _ in c) > 1),
    "a full table of k-mers": (recruit, "_fill_table", lambda c: any(a[2] > 1 for a, _ in c)),
    "long anchors": (clustering, "plan_linking", lambda c: any(r.anchor_length > 2 for _, r in c)),
    "a survey of the heads": (survey, "RunScan", lambda c: any(r.was_cut_short for _, r in c)),
}


@pytest.mark.parametrize("case", LIMITS)
def test_a_pool_comes_back_beyond_each_limit(tmp_path, monkeypatch, case):
    module, name, took_the_branch = EFFECTS[case]
    function, calls = getattr(module, name), []

    def recorded(*arguments):
        calls.append((arguments, result := function(*arguments)))
        return result

    monkeypatch.setattr(module, name, recorded)
    files, oligos, _ = store(tmp_path)
    reads = sequence(oligos, 5, 0.07)
    run = write(tmp_path / "r.fq", reads)
    decode(tmp_path / "usual", run, shards=2)
    assert not took_the_branch(calls)

    calls.clear()
    for limit in LIMITS[case]:
        monkeypatch.setattr(*limit)
    summary = decode(tmp_path, run, shards=2)
    assert took_the_branch(calls)
    assert summary["reads"]["total"] == len(reads) < 1.2 * summary["reads"]["used"]
    assert tree(tmp_path / "out" / "files") == files


def test_many_shards_parse_one_file_once_and_keep_few_files_open(tmp_path, monkeypatch):
    files, oligos, _ = store(tmp_path)
    reads, passes, batches = (
        write(tmp_path / "r.fq", sequence(oligos, 3.3)),
        Counter(),
        SourceReader.batches,
    )

    def counted(reader, *arguments):
        passes[reader.source.path] += 1
        return batches(reader, *arguments)

    monkeypatch.setattr(SourceReader, "batches", counted)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (64, limits[1]))
    try:
        decode(tmp_path, reads, shards=70)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert passes == {reads: 1}
    assert tree(tmp_path / "out" / "files") == files


def test_the_size_of_a_huge_run_is_estimated_from_its_head(tmp_path, monkeypatch):
    override(monkeypatch, sampling, "SAMPLING", most_surveyed=40_000)
    scan = sampling.RunScan(
        find_sources([write(tmp_path / "r.fq", random_reads(150_000))])[0], False
    )
    assert scan.sample(10).seen < 50_000
    assert scan.reads == pytest.approx(150_000, rel=0.1)
