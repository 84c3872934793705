"""What Snakemake would do, and what it refuses before any job runs."""

import pytest

from mdcdna.cli import main
from mdcdna.pipeline.table import STAGES


def test_every_stage_has_a_rule_and_scatters_as_asked(lab):
    planned = lab.planned("--config", "shards=3")
    assert {stage.name: planned[stage.name] for stage in STAGES} == {
        stage.name: 3 if stage.sharded else 1 for stage in STAGES
    }


def test_a_config_file_replaces_the_demo_and_keeps_its_names(lab):
    lab.write("2026/reads.fastq", "")
    text = "\ufeffruns:\r\n  007: {reads: [2026]}\r\n  2026-01-05: {reads: [2026]}\r\n"
    lab.configfile = lab.write("windows.yaml", text + "  a: {reads: [2026]}\r\n")
    output = lab.snakemake("--dry-run")
    assert "runs/007/summary.json" in output and "runs/2026-01-05/summary.json" in output
    assert "demo" not in output and "rule encode" not in output


def test_real_reads_do_not_wait_for_a_pool_whose_files_have_changed(lab):
    source = lab.write("a.txt", "as ordered")
    assert main(["encode", str(source), "-o", str(lab.results / "pools/p")]) == 0
    source.write_text("changed since")
    lab.write("reads.fastq", "")
    lab.configure(
        pools={"p": {"files": ["a.txt"]}}, runs={"r": {"pool": "p", "reads": ["reads.fastq"]}}
    )
    planned = lab.planned("results/runs/r/summary.json", "--forceall")
    assert "assemble" in planned and "encode" not in planned


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (
            {"pools": {"p": {"files": ["gone.pdf"]}}},
            "pools.p.files has gone.pdf, which does not exist",
        ),
        ({"outdir": "elsewhere"}, "no `pools` and no `runs`"),
    ],
)
def test_a_bad_config_stops_before_any_job(lab, config, message):
    lab.configure(**config)
    assert message in lab.snakemake(fails=True)
    assert not lab.results.exists()


def test_a_working_folder_reads_its_own_config(lab):
    assert main(["init", str(lab.folder)]) == 0
    lab.snakefile = lab.folder / "Snakefile"
    text = (lab.folder / "config/config.yaml").read_text().replace("demo", "mine")
    lab.write("config/config.yaml", text.encode("utf-16"))
    assert "results/runs/mine/report.html" in lab.snakemake("--dry-run")


def test_a_sequencer_s_simulated_folder_is_what_the_survey_gets(lab):
    lab.write("a.txt", "text")
    harsh = {"sequencer": "nanopore", "bam": True, "synthesis": "deposition", "spike_in": 0.2}
    runs = {"r": {"pool": "p", "simulate": harsh}, "plain": {"pool": "p", "simulate": {}}}
    lab.configure(pools={"p": {"files": ["a.txt"]}}, runs=runs)
    output = lab.snakemake("--dry-run", "--printshellcmds")
    assert "-o results/runs/r/simulated/nanopore --bam --sequencer=nanopore" in output
    assert "-- results/runs/r/simulated/nanopore >" in output
    assert "-- results/runs/plain/simulated/reads.fastq.gz >" in output
