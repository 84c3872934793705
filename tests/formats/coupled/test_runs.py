import json
import random
import re
import resource
import tracemalloc

import numpy as np
import pytest

from mdcdna.cli import main
from mdcdna.formats.coupled import geometry
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor, descriptor_in, write_message
from mdcdna.formats.coupled.descriptor.tape import windows_of
from mdcdna.numeric.sequences import pack_reads, to_text
from mdcdna.pipeline import survey
from mdcdna.reads import store
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.errors import MdcdnaError
from tests.formats.coupled import reference
from tests.formats.coupled.runs import (
    ADAPTER,
    decode,
    files_of,
    other_strand,
    random_reads,
    read,
    save,
    save_pairs,
    write_pool,
)
from tests.thresholds import override

OWN_PRIMERS = "GTCAGGTTCAACGTGACTCA", "CTGAATCGGTCATGCAAGTCTG"
OTHER_ADAPTER = "CTGTCTCTTATACACATCTCCGAGCCCACGAGAC"


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    return write_pool(tmp_path_factory.mktemp("pool"), density=1.0)


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bare")
    return write_pool(folder, density=1.2, no_primers=True, oligo_length=80)


@pytest.fixture(scope="module")
def several_blocks(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(geometry, "_BLOCK_SYMBOLS", 1 << 17)
        return write_pool(tmp_path_factory.mktemp("blocks"), 25_000, density=1.3, compress=False)


def recovered(pool, reads, tmp_path, **request):
    """The summary, once the pool has come back."""
    if isinstance(reads, list):
        reads = save(tmp_path / "reads.fastq", reads)
    summary = decode(reads, tmp_path / "out", **request)
    assert files_of(summary, tmp_path / "out") == {pool.tag: pool.data}, summary["verdict"]
    return summary


def failed(reads, tmp_path):
    if isinstance(reads, list):
        reads = save(tmp_path / "reads.fastq", reads)
    summary = decode(reads, tmp_path / "out")
    assert not summary["recovered"] and not (tmp_path / "out/files/data.bin").exists()
    return summary


def test_the_summary_and_the_report_tell_what_the_run_held(pool, tmp_path):
    reads = save(tmp_path / "run/a.fastq", read(pool.oligos, 3, 0.1) + random_reads(100, 200))
    (tmp_path / "run/copy.fastq").write_text("".join(reads.read_text().splitlines(True)[:160]))
    assert main(["decode", str(tmp_path / "run"), "-o", str(tmp_path / "out"), "--threads=1"]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    (found,), counts, total = summary["pools"], summary["reads"], len(pool.oligos)
    assert (found["format_version"], found["primers"]) == (2, list(DEFAULT_PRIMERS))
    assert found["oligos"]["total"] == total and found["margin"] > 0
    assert counts["duplicate"] == 40 and counts["foreign"] == pytest.approx(100, abs=5)
    assert counts["used"] == pytest.approx(3 * total, rel=0.04)
    assert found["coverage"] == pytest.approx(3, abs=0.15)
    assert summary["channel"]["error_rate"] == pytest.approx(0.1, abs=0.012)
    assert sum(found["reads_per_oligo"]) == pool.manifest["geometry"]["rows"]
    assert 1.3 * total < found["reads_enough"] < 2.6 * total
    wave = found["wave"]
    assert wave["reached"] == 1 and min(wave["information"]) > max(wave["needed"])
    assert '<polyline class="information"' in (tmp_path / "out/report.html").read_text()


def test_a_deep_run_says_that_its_histogram_is_of_a_sample(pool, tmp_path):
    save(tmp_path / "reads.fastq", read(pool.oligos, 20, 0.01))
    assert main(["decode", str(tmp_path / "reads.fastq"), "-o", str(tmp_path / "out")]) == 0
    (found,) = json.loads((tmp_path / "out/summary.json").read_text())["pools"]
    depths = found["reads_per_oligo"]
    drawn = np.average(range(len(depths)), weights=depths)
    assert found["sample"] < 0.5
    assert found["sample"] * found["coverage"] == pytest.approx(drawn, rel=0.1)
    assert "of the oligos were not in that sample" in (tmp_path / "out/report.html").read_text()


def test_an_empty_file_comes_back(tmp_path):
    pool = write_pool(tmp_path, 0, density=1.0)
    recovered(pool, read(pool.oligos, 3, 0.1), tmp_path)


def test_primers_of_ones_own_are_found(tmp_path):
    pool = write_pool(tmp_path, density=1.0, primers=OWN_PRIMERS)
    reads = read(pool.oligos, 3, 0.1)
    reads[:100] = map("".join, zip(reads[:100:2], reads[1:100:2], strict=True))  # concatemers
    assert recovered(pool, reads, tmp_path)["pools"][0]["primers"] == list(OWN_PRIMERS)


@pytest.mark.parametrize("strand", [str, other_strand])
@pytest.mark.parametrize("cycles", [150, 86])
def test_pairs_without_primers_merged_or_not(pool, tmp_path, strand, cycles):
    inserts = list(map(strand, read(pool.bodies, 2, 0.003, both_strands=False)))
    inserts += random_reads(50, 400) + [""] * 50
    summary = recovered(pool, save_pairs(tmp_path / "run", inserts, cycles), tmp_path)
    assert summary["pools"][0]["primers"] is None


def test_a_failed_cycle_is_survived(pool, tmp_path):
    run = save_pairs(tmp_path / "run", read(pool.bodies, 2.4, 0.003, both_strands=False))
    lines = (run / "run_R1.fastq").read_text().splitlines()
    save(run / "run_R1.fastq", [line[:4] + "N" + line[5:] for line in lines[1::4]])
    recovered(pool, run, tmp_path)


def test_runs_with_and_without_primers_add_up(pool, tmp_path):
    save_pairs(tmp_path / "run", read(pool.bodies, 0.8, 0.003, both_strands=False))
    save(tmp_path / "run/long.fastq", read(pool.oligos, 0.8, 0.03, seed=1), "long")
    recovered(pool, tmp_path / "run", tmp_path)


@pytest.mark.parametrize("both_strands", [False, True])
@pytest.mark.parametrize("ending", ["tail", "adapter", "other adapter"])
def test_short_oligos_with_lost_ends_and_something_after_them(bare, tmp_path, ending, both_strands):
    rng, reads = random.Random(0), []
    for text in read(bare.oligos, 8, 0.06, both_strands=both_strands):
        start, stop = rng.choices(range(6), (50, 12, 6, 3, 2, 1), k=2)
        after = "".join(rng.choices("CT", k=rng.randint(6, 8)))
        if ending != "tail":
            after = (ADAPTER if ending == "adapter" else OTHER_ADAPTER) + "G" * 60
        reads.append((text[start : len(text) - stop] + after)[:150])
    recovered(bare, reads, tmp_path)


def test_a_manifest_stands_in_for_lost_descriptors(pool, tmp_path):
    rows = [
        o
        for o, body in zip(pool.oligos, pool.bodies, strict=True)
        if reference.start_on_tape(body) is None
    ]
    reads = read(rows, 3, 0.05)
    assert not failed(reads, tmp_path)["pools"]
    recovered(pool, reads, tmp_path, manifest=pool.folder)


def test_a_deep_run_is_decoded_from_a_sample(pool, tmp_path):
    counts = recovered(pool, read(pool.oligos, 280, 0.005), tmp_path)["reads"]
    assert counts["surplus"] > 0.7 * counts["total"]


@pytest.mark.parametrize("primers", [{"primers": OWN_PRIMERS}, {"no_primers": True}])
def test_a_pool_is_found_by_the_sieve_where_the_sample_has_too_little_of_it(
    tmp_path, monkeypatch, primers
):
    override(monkeypatch, survey, "SURVEYING", sampled_reads=300)
    pool = write_pool(tmp_path, 2000, density=1.0, **primers)
    others = np.random.default_rng(0).integers(0, 4, (12_000, len(pool.oligos[0])), np.uint8)
    recovered(pool, read(pool.oligos, 3, 0.02) + pack_reads(list(others)).texts(), tmp_path)


def test_pools_of_both_formats_come_apart(pool, tmp_path):
    second = write_pool(tmp_path / "b", seed=1, density=1.0)
    first_format = write_pool(tmp_path / "c", 1500, seed=2)
    pools = {pool: 3, second: 9, first_format: 6}
    for number, (each, coverage) in enumerate(pools.items(), 1):
        path = tmp_path / f"run/barcode0{number}/reads.fastq"
        save(path, read(each.oligos, coverage, 0.05, number), f"b{number}_")
    run = tmp_path / "run"
    summary = decode(run, tmp_path / "all", pools=("all",))
    assert files_of(summary, tmp_path / "all") == {each.tag: each.data for each in pools}
    barcodes = {found["tag"]: found["barcodes"] for found in summary["pools"]}
    assert barcodes == {each.tag: [f"barcode0{n}"] for n, each in enumerate(pools, 1)}
    counted = {each["tag"]: each["reads"] for each in recovered(second, run, tmp_path)["pools"]}
    assert counted[pool.tag] == pytest.approx(3 * len(pool.oligos), rel=0.03)
    recovered(pool, run, tmp_path / "barcode", pools=("barcode01",))


def test_a_small_pool_is_found_under_one_with_the_same_primers(several_blocks, tmp_path):
    small = write_pool(tmp_path, 300, density=1.0)
    reads = read(several_blocks.oligos, 8, 0.02) + read(small.oligos, 4, 0.02)
    recovered(small, reads, tmp_path, pools=(small.tag,))


def test_blocks_come_out_alike_from_any_shards_and_threads(several_blocks, tmp_path, monkeypatch):
    reads = read(several_blocks.oligos, 2.5, 0.02)
    for number in range(3):
        save(tmp_path / f"run/{number}.fastq", reads[number::3], f"f{number}_")
    save(tmp_path / "run/copy.fastq", reads[:300:3], "f0_")
    whole = recovered(several_blocks, tmp_path / "run", tmp_path)
    assert len(whole["pools"][0]["blocks"]) == 2 and whole["reads"]["duplicate"] == 100

    monkeypatch.setattr(store, "_CHUNK_BYTES", 1000)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(64, limits[0]), limits[1]))
    try:
        sharded = recovered(several_blocks, tmp_path / "run", tmp_path, shards=70, threads=2)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert sharded == whole


def test_too_few_reads_are_told_how_many_more_will_do(pool, tmp_path):
    reads = read(pool.oligos, 4, 0.1)
    summary = failed(reads[: len(pool.oligos)], tmp_path)
    more = summary["pools"][0]["more_reads_needed"]
    assert summary["cause"] == "too_few_reads" and "of the reads needed" in summary["verdict"]
    assert summary["pools"][0]["margin"] < 0 and more < 1.3 * len(pool.oligos)
    recovered(pool, reads[: round(1.15 * (len(pool.oligos) + more))], tmp_path)


def test_a_wave_that_cannot_start_does_not_take_unplaced_reads_for_dropout(tmp_path):
    pool = write_pool(tmp_path, 15_000, density=1.5)
    reads = read(pool.oligos, 4, 0.1)[: round(1.5 * len(pool.oligos))]
    summary = failed(reads, tmp_path)
    needed = (len(reads) + summary["pools"][0]["more_reads_needed"]) / len(pool.oligos)
    assert needed == pytest.approx(3.0, rel=0.15)  # see docs/figures.md


def test_a_cycle_that_failed_in_a_pool_too_dense_to_fill_it_is_named(tmp_path):
    pool = write_pool(tmp_path, 15_000, density=1.9, oligo_length=300)
    reads = [list(text) for text in read(pool.bodies, 30, 0.0, both_strands=False)]
    for text in reads:
        text[60] = text[62] = text[64] = text[66] = text[68] = "N"
    summary = failed(list(map("".join, reads)), tmp_path)
    assert "base 61 of the body: a sequencing cycle failed" in summary["verdict"]


def test_a_read_or_two_of_the_descriptors_still_show_a_pool(pool, tmp_path):
    descriptor = next(body for body in pool.bodies if reference.start_on_tape(body) is not None)
    summary = failed(read([descriptor], 1, 0.05) + random_reads(50, 160), tmp_path)
    assert summary["cause"] == "too_few_reads" and "format 2" in summary["verdict"]


def test_reads_that_stop_short_leave_the_start_of_each_block(several_blocks, tmp_path):
    reads = [text[:110] for text in read(several_blocks.bodies, 5, 0.003, both_strands=False)]
    summary = failed(reads, tmp_path)
    assert summary["cause"] == "too_short" and re.search("last (49|50) bases", summary["verdict"])
    (file,) = summary["pools"][0]["files"]
    kept, data = np.ones(25_000, bool), np.frombuffer(several_blocks.data, np.uint8)
    for start, stop in file["missing_ranges"]:
        kept[start:stop] = False
    content = np.fromfile(tmp_path / "out" / file["path"], np.uint8)
    assert len(file["missing_ranges"]) == 2 and kept.mean() > 0.4
    assert (content[kept] == data[kept]).all()


@pytest.mark.parametrize("clipped", [slice(10, -10), slice(10, None)])
def test_clipped_headers_are_named(pool, tmp_path, clipped):
    summary = failed([text[clipped] for text in read(pool.bodies, 10, 0.003, 0, False)], tmp_path)
    assert summary["cause"] == "too_short" and "clipped" in summary["verdict"]
    assert summary["pools"][0]["coverage"] > 5 and summary["channel"]["error_rate"] < 0.02


def test_oligos_that_are_gone_are_named(pool, tmp_path):
    summary = failed(read(pool.oligos[: len(pool.oligos) * 2 // 5], 20, 0.02), tmp_path)
    assert summary["cause"] == "oligos_gone" and summary["pools"][0]["more_reads_needed"] is None
    assert int(re.search(r"About (\d+) of the", summary["verdict"])[1]) == pytest.approx(
        0.6 * len(pool.oligos), rel=0.04
    )


def test_reads_that_are_too_noisy_are_named(tmp_path):
    pool = write_pool(tmp_path, 6000, density=1.8)
    summary = failed(read(pool.oligos, 12, 0.3), tmp_path)
    assert summary["cause"] == "too_noisy" and summary["channel"]["error_rate"] > 0.25


def crafted(descriptor, version=2):
    bodies = windows_of(write_message(descriptor, version), 160, 12)
    return [DEFAULT_PRIMERS.five + to_text(body) + DEFAULT_PRIMERS.three for body in bodies]


def test_a_pool_that_cannot_be_read_is_refused_and_spares_the_others(pool, tmp_path):
    descriptor = descriptor_in(pool.manifest)._replace(tag=9)
    absurd = descriptor._replace(
        geometry=geometry.CoupledGeometry(**pool.manifest["geometry"] | {"rows": 2**27 - 1})
    )
    for oligos, said in ((crafted(descriptor, 3), "newer mdcdna"), (crafted(absurd), "not valid")):
        with pytest.raises(MdcdnaError, match=f"(?s)reads.fastq.*{said}"):
            failed(read(oligos, 2, 0.02), tmp_path)
    recovered(pool, read(pool.oligos + crafted(absurd), 3, 0.02), tmp_path)


@pytest.mark.parametrize("size", [1000, 1_200_000_000])
def test_a_huge_pool_among_few_reads_costs_little(tmp_path, size):
    huge = PoolDescriptor(9, geometry.geometry_for_rows(size, 160, 60_000_000), 12)
    reads = read(crafted(huge), 3, 0.02)
    tracemalloc.start()
    try:
        summary = failed(reads, tmp_path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert summary["cause"] == "too_few_reads" and peak < 500e6


def test_a_named_pool_is_sought_beyond_the_sample_of_a_deep_run(pool, tmp_path, monkeypatch):
    override(monkeypatch, survey, "SURVEYING", sampled_reads=500, first_trial_reads=500)
    rare = write_pool(tmp_path, 300, density=1.0, primers=OWN_PRIMERS)
    reads = read(pool.oligos, 100, 0.005) + read(rare.oligos, 2.5, 0.005)
    recovered(rare, reads, tmp_path, pools=(rare.tag,))


@pytest.mark.parametrize("seed", range(3))
def test_single_reads_of_one_length_are_not_taken_for_pieces(pool, tmp_path, seed):
    reads = [text[:100] for text in read(pool.bodies, 10, 0.003, seed, both_strands=False)]
    assert failed(reads, tmp_path)["cause"] == "too_short"


def test_the_many_descriptors_of_a_large_pool_do_not_pass_for_misread(tmp_path):
    descriptor = PoolDescriptor(7, geometry.plan_geometry(10**8, 160, density=1.5), 5000)
    texts = map(to_text, windows_of(write_message(descriptor), 160, 5000)[::50])
    summary = failed(read(list(texts), 1, 0.01, both_strands=False), tmp_path)
    assert summary["channel"]["error_rate"] == pytest.approx(0.01, abs=0.005)
