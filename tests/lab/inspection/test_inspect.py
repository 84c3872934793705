import csv
import gzip
import json
import shutil

import numpy as np
import pysam
import pytest

import mdcdna
from mdcdna.cli import main
from mdcdna.lab.fasta import read_oligos

DATA = np.random.default_rng(0).bytes(6000)


def run(*arguments):
    return main(list(map(str, arguments)))


@pytest.fixture(scope="module")
def pools(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pools")
    mdcdna.encode({"data": DATA}).write(folder / "1")
    mdcdna.encode({"data": DATA}, density=1.4).write(folder / "2")
    return folder


def inspected(pool, folder, options, *more):
    assert run("simulate", pool, "-o", folder / "run", *options.split()) == 0
    assert run("inspect", pool, folder / "run", "-o", folder / "out", *more) == 0
    return json.loads((folder / "out/inspection.json").read_text())


def table(folder):
    with (folder / "oligos.tsv").open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.mark.parametrize("version", "12")
def test_the_figures_are_those_that_were_simulated_and_a_plan_takes_them(
    pools, tmp_path, version, capsys
):
    options = "--coverage 40 --error-rate 0.04 --bias 0.5 --dropout 0.05 --chimeras 0.03"
    found = inspected(pools / version, tmp_path, options)
    assert found["reads_matched"] == pytest.approx(found["reads_total"], rel=0.01)
    assert [found["p_sub"], found["p_del"]] == pytest.approx([0.0211, 0.0179], rel=0.1)
    assert found["bias"] == pytest.approx(0.5, abs=0.08)
    assert found["dropout"] == pytest.approx(0.05, abs=0.03)
    # A join near either end leaves too little of the other oligo to show.
    assert 0.01 < found["reads_by_kind"]["chimeric"] / found["reads_matched"] < 0.03
    assert found["errors_by_origin"] is None
    unread = {row["name"] for row in table(tmp_path / "out") if row["reads"] == "0"}
    missing = read_oligos(tmp_path / "out/missing.fasta")
    assert unread <= {oligo.name for oligo in missing} and len(missing) < len(unread) + 5
    assert set(missing) <= set(read_oligos(pools / version / "oligos.fasta"))

    assert run("decode", tmp_path / "run", "-o", tmp_path / "decoded") == 0
    summary = json.loads((tmp_path / "decoded/summary.json").read_text())
    assert np.mean(summary["errors_by_position"]["deletion"]) == pytest.approx(0.018, rel=0.15)
    assert "Errors by base" in (tmp_path / "decoded/report.html").read_text()
    for folder in ("out", "decoded"):
        capsys.readouterr()
        assert run("plan", "--size", "5kB", "--like", tmp_path / folder, "--json") == 0
        expected = json.loads(capsys.readouterr().out)["expected"]
        assert expected["error_rate"] == pytest.approx(0.04, rel=0.1)
        assert expected["bias"] == pytest.approx(0.5, abs=0.1)
        assert expected["dropout"] == pytest.approx(found["dropout"], abs=0.025)


@pytest.mark.parametrize("version", "12")
@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--coverage 20 --error-rate 0.02", "keep"),
        ("--coverage 20 --error-rate 0.02 --dropout 0.4", "top_up"),
        ("--coverage 1 --error-rate 0.02", "read_more"),
        ("--coverage 30 --sequencer illumina --breaks 0.06 --molecules 4", "write_anew"),
    ],
)
def test_the_advice_follows_the_state_of_the_tube(pools, tmp_path, version, options, advice):
    assert inspected(pools / version, tmp_path, options)["health"]["advice"] == advice


@pytest.mark.parametrize("version", "12")
def test_the_reads_that_are_called_needed_recover_the_pool(pools, tmp_path, version):
    options = {"error_rate": 0.05, "bias": 0.5}
    found = inspected(pools / version, tmp_path, "--coverage 20 --error-rate 0.05 --bias 0.5")
    coverage = found["health"]["reads_needed"] / found["oligos"]
    outcomes = [
        mdcdna.decode(mdcdna.simulate(pools / version, coverage=share * coverage, **options))
        for share in (0.7, 1.15)
    ]
    assert [outcome.recovered for outcome in outcomes] == [False, True]


@pytest.mark.parametrize(
    ("options", "told_by"),
    [("--sequencer illumina", "mates"), ("--molecules 2 --error-rate 0.02", "copies")],
)
def test_the_errors_of_the_molecules_are_told_apart(pools, tmp_path, options, told_by):
    found = inspected(pools / "2", tmp_path, f"--coverage 40 --synthesis 0.02 {options}")
    assert found["errors_by_origin"]["told_by"] == told_by
    assert found["errors_by_origin"]["molecules"] == pytest.approx(0.02, rel=0.25)


def test_the_alignments_are_sorted_indexed_and_true_to_their_reference(pools, tmp_path):
    found = inspected(pools / "2", tmp_path, "--sequencer nanopore", "--bam")
    names = {
        line.split()[0][1:]
        for path in (tmp_path / "run").rglob("*.fastq.gz")
        for line in gzip.decompress(path.read_bytes()).decode().splitlines()[::4]
    }
    reference = pysam.FastaFile(str(tmp_path / "out/reference.fasta"))
    with pysam.AlignmentFile(tmp_path / "out/alignments.bam") as bam:
        records = list(bam.fetch())
    assert sum(not record.is_supplementary for record in records) == found["reads_matched"]
    for record in records:
        oligo, read = reference.fetch(record.reference_name), record.query_sequence
        pairs = record.get_aligned_pairs(matches_only=True)
        assert sum(read[a] == oligo[b] for a, b in pairs) == record.get_cigar_stats()[0][7]
        assert record.query_name in names
    assert run("inspect", pools / "2", tmp_path / "run", "-o", tmp_path / "out") == 0
    assert not list((tmp_path / "out").glob("*.bam*"))


def test_names_stay_text_and_repeated_rows_and_files_count_once(pools, tmp_path):
    oligos = [oligo.sequence for oligo in read_oligos(pools / "2/oligos.fasta")][:30]
    names = ["=cmd|x", "<script>", "+1", "a\tb", *map(str, range(27))]
    with (tmp_path / "<b>.csv").open("w", newline="") as file:
        csv.writer(file).writerows(zip(names, [*oligos, oligos[0]], strict=True))
    (tmp_path / "run").mkdir()
    for name, cut in (("raw.fa", 0), ("trimmed.fa", 20)):
        reads = (f">read{n}\n{oligo[cut:]}\n" for n, oligo in enumerate(oligos * 4))
        (tmp_path / "run" / name).write_text("".join(reads))
    arguments = (
        "inspect",
        tmp_path / "<b>.csv",
        tmp_path / "run",
        "-o",
        tmp_path / "run/out",
        "--bam",
    )
    assert run(*arguments) == run(*arguments) == 0
    rows = table(tmp_path / "run/out")
    assert [row["name"] for row in rows[:4]] == ["'=cmd|x", "<script>", "'+1", "a\\tb"]
    assert [row["reads"] for row in rows] == ["2", *["4"] * 29, "2"]
    assert "<b>.csv" not in (tmp_path / "run/out/report.html").read_text()


def test_an_earlier_inspection_is_set_beside_only_if_it_is_of_the_same_oligos(
    pools, tmp_path, capsys
):
    earlier = inspected(pools / "1", tmp_path, "--coverage 15")
    shutil.move(tmp_path / "out", tmp_path / "then")
    shutil.rmtree(tmp_path / "run")
    now = inspected(
        pools / "1", tmp_path, "--coverage 15 --dropout 0.1", "--since", tmp_path / "then"
    )
    assert now["since"]["health"]["margin"] == earlier["health"]["margin"] > now["health"]["margin"]
    assert "Since the earlier" in (tmp_path / "out/report.html").read_text()
    other = pools / "2", tmp_path / "run", "-o", tmp_path / "other"
    assert run("inspect", *other, "--since", tmp_path / "then") == 1
    assert "is of other oligos" in capsys.readouterr().err


def test_another_design_is_refused_and_nothing_is_written(pools, tmp_path, capsys):
    mdcdna.encode({"data": DATA[::-1]}).write(tmp_path / "other")
    assert run("simulate", pools / "1", "-o", tmp_path / "run") == 0
    assert run("inspect", tmp_path / "other", tmp_path / "run", "-o", tmp_path / "out") == 1
    assert "does not match the design" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_neither_a_users_file_nor_the_other_commands_report_is_replaced(pools, tmp_path):
    inspected(pools / "2", tmp_path, "--coverage 4")
    assert run("decode", tmp_path / "run", "-o", tmp_path / "out") == 1
    (tmp_path / "oligos.tsv").write_text("mine")
    assert run("inspect", pools / "2", tmp_path / "run", "-o", tmp_path) == 1
    assert (tmp_path / "oligos.tsv").read_text() == "mine"
