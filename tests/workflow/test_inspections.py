import json

import pytest

from mdcdna.support.errors import MdcdnaError
from mdcdna.workflow.targets import Experiment

POOLS = {"p": {"files": ["note.txt"], "density": 1.0}}
RUNS = {"r": {"pool": "p", "simulate": {"coverage": 10}}}


def test_a_run_is_inspected_without_a_decode_and_set_beside_an_earlier_one(lab):
    lab.write("note.txt", "hello")
    inspections = {"then": {"run": "r", "bam": True}, "now": {"run": "r", "since": "then"}}
    lab.configure(pools=POOLS, runs=RUNS, inspections=inspections)
    lab.snakemake("results/inspections/now/report.html")
    found = json.loads((lab.results / "inspections/now/inspection.json").read_text())
    assert (found["health"]["advice"], found["since"]["dropout"]) == ("keep", found["dropout"])
    assert (lab.results / "inspections/then/alignments.bam.bai").exists()
    assert not (lab.results / "runs/r/summary.json").exists()


@pytest.mark.parametrize(
    ("inspection", "problem"),
    [
        ({"pool": "p"}, "either `reads` or `run`"),
        ({"run": "other"}, "not under `runs`"),
        ({"reads": ["x"]}, "needs `design` or `pool`"),
        ({"run": "r", "pool": "q"}, "unknown pool"),
        ({"run": "r", "since": "i"}, "another inspection"),
        ({"run": "r", "design": "none.csv"}, "does not exist"),
    ],
)
def test_a_faulty_inspection_is_refused_before_any_job(inspection, problem):
    config = {"pools": POOLS, "runs": RUNS, "inspections": {"i": inspection}}
    with pytest.raises(MdcdnaError, match=f"inspections.i.*{problem}"):
        Experiment(config, "config").check()
