import json
import random
import re
import zipfile

from mdcdna.cli import main
from mdcdna.workflow import PROJECT


def test_the_demo_is_recovered(lab):
    lab.snakemake()
    run = lab.results / "runs/demo"
    assert (run / "files/helix.svg").read_bytes() == (PROJECT / "config/helix.svg").read_bytes()
    assert lab.planned() == {}
    scratch = [path for path in (lab.results / ".work").rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in scratch) == 0

    lab.snakemake("--report", lab.folder / "report.zip")
    with zipfile.ZipFile(lab.folder / "report.zip") as report:
        assert (run / "report.html").read_bytes() in map(report.read, report.namelist())

    (run / "files/helix.svg").unlink()
    planned = lab.planned()
    assert "assemble" in planned and "simulate" not in planned


def test_more_reads_finish_a_failed_run_years_later(lab):
    data = random.Random(1).randbytes(4000)
    pool, reads = lab.results / "pools/old", lab.folder / "run 7 {a}"
    assert main(["encode", str(lab.write("data.bin", data)), "-o", str(pool)]) == 0
    assert main(["simulate", str(pool), "-o", str(reads / "first"), "--coverage", "1.5"]) == 0
    (lab.folder / "data.bin").unlink()
    lab.configure(runs={"r": {"pool": "old", "reads": [reads.name], "shards": 2}})
    run = lab.results / "runs/r"
    mine = lab.write("results/runs/r/files/mine.txt", "my own")

    output = lab.snakemake(fails=True)
    summary = json.loads((run / "summary.json").read_text())
    assert not summary["recovered"] and summary["verdict"] in output
    assert (run / "report.html").exists() and not (run / "files/data.bin").exists()
    assert lab.planned() == {"verify": 1}

    assert main(["simulate", str(pool), "-o", str(reads / "first/more"), "--seed", "1"]) == 0
    lab.snakemake()
    assert (run / "files/data.bin").read_bytes() == data
    assert mine.read_text() == "my own"

    alone = lab.folder / "alone"
    assert main(["decode", str(reads), "-o", str(alone), f"--manifest={pool}/manifest.json"]) == 0
    sharded, whole = (json.loads((out / "summary.json").read_text()) for out in (run, alone))
    assert (sharded["reads"], sharded["pools"]) == (whole["reads"], whole["pools"])


def test_format_2_is_encoded_and_its_blocks_are_decoded_in_shards(lab):
    data = random.Random(2).randbytes(220_000)
    lab.write("data.bin", data)
    pool = {"files": ["data.bin"], "density": 1.5, "no_primers": True}
    run = {"pool": "p", "simulate": {"coverage": 4, "error_rate": 0.01}, "shards": 2}
    lab.configure(pools={"p": pool}, runs={"r": run})
    printed = lab.snakemake()
    asked = int(re.search(r"rule route:.*?mem_mb=(\d+)", printed, re.S)[1])
    assert asked == 801  # no job gathers the run, so only a tenth of its size counts
    logs = {log.name.split(".")[0] for log in (lab.results / "logs/runs/r/2-shards").iterdir()}
    assert logs == {"survey", "list_stages", "prepare", "route", "solve"}
    assert not lab.planned()
    assert not (lab.results / "work/runs/r/2-shards").exists()
    assert (lab.results / "runs/r/files/data.bin").read_bytes() == data
    (found,) = json.loads((lab.results / "runs/r/summary.json").read_text())["pools"]
    assert found["format_version"] == 2 and len(found["blocks"]) > 1
