"""A run's stages in order. The workflow runs each as a job, and `decode_run` all in one process."""

import shutil
from pathlib import Path

from mdcdna.formats.mdc.blocks import steps as last_stages
from mdcdna.formats.mdc.blocks.steps import assemble
from mdcdna.formats.mdc.passes import first_pass_steps as first_stages
from mdcdna.formats.mdc.passes import second_pass_steps as second_stages
from mdcdna.pipeline.request import Plan, Request, Step
from mdcdna.pipeline.survey import survey
from mdcdna.support.results import Summary, check_outdir
from mdcdna.support.work import Work

__all__ = ["STAGES", "Request", "Work", "assemble", "decode_run", "run_stage", "survey"]

_SCRATCH = ".mdcdna-work"
STEPS: dict[str, tuple[Step, bool]] = {
    "prepare": (first_stages.prepare, True),
    "collect": (first_stages.collect, False),
    "cluster": (first_stages.cluster, True),
    "group": (first_stages.group, False),
    "decode": (first_stages.decode, True),
    "refit": (second_stages.refit, False),
    "retry": (second_stages.retry, True),
    "route": (last_stages.route, False),
    "solve": (last_stages.solve, True),
}
STAGES = {name: scatters for name, (_, scatters) in STEPS.items()}
"""Between `survey` and `assemble`: each stage's name, and whether it runs in shards."""


def run_stage(name: str, work: Work, shard: int = 0) -> None:
    step, scatters = STEPS[name]
    plan = Plan.load(work)
    with work.writing(name, shard if scatters else None) as folder:
        step(plan, work, shard, folder)


def decode_run(
    request: Request, outdir: Path, threads: int = 1, overwrite: bool = False, shards: int = 1
) -> Summary:
    check_outdir(outdir, overwrite)
    work = Work(outdir / _SCRATCH, shards, threads)
    shutil.rmtree(work.folder, ignore_errors=True)  # what a killed run left
    was_there = outdir.exists()
    try:
        survey(work, request)
        for name, scatters in STAGES.items():
            for shard in range(shards if scatters else 1):
                run_stage(name, work, shard)
        return assemble(work, outdir, overwrite)
    finally:
        shutil.rmtree(work.folder, ignore_errors=True)
        if not was_there and outdir.is_dir() and not any(outdir.iterdir()):
            outdir.rmdir()
