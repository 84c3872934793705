"""The stages between the survey and `assemble`: one at a time, or all on a sample."""

import shutil
from pathlib import Path

from mdcdna.formats.interface import Job
from mdcdna.formats.tube_primers import pair_within
from mdcdna.pipeline.assemble import load_choice, save_choice
from mdcdna.pipeline.choice import choose
from mdcdna.pipeline.judging.verdict import name_inputs
from mdcdna.pipeline.prepare import ShardReads, load_counts, load_tallies, prepare
from mdcdna.pipeline.run import SurveyedRun, work_of
from mdcdna.pipeline.table import STAGES
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.store import Buckets
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import Work

# A folder in the survey's. It keeps the results of a sample that was enough, if there is one shard.
TRIED = "tried"


def run_stage(name: str, work: Work, shard: int = 0) -> None:
    """Run one shard of a stage, or copy its results if the survey's trial has made them."""
    (stage,) = (stage for stage in STAGES if stage.name == name)
    run, tried = SurveyedRun.load(work), work.of("survey") / TRIED
    with work.writing(name, shard if stage.sharded else None) as folder:
        if tried.exists() and stage in run.stages:
            shutil.copytree(
                Work(tried).of(name, 0 if stage.sharded else None), folder, dirs_exist_ok=True
            )
        if name == "prepare":
            reads = ShardReads(run, work, shard)
            if not tried.exists():
                prepare(run, reads.batches(), folder, work.threads)
            reads.save_tallies(folder)
        elif not tried.exists():
            _run_steps(name, run, work, shard, folder)


def try_sample(run: SurveyedRun, batches: list[NumberedBatch], work: Work) -> bool:
    """Take a sample through all stages in `work`, and say whether it is safely enough."""
    with work.writing("prepare", 0) as folder:
        prepare(run, batches, folder, work.threads)
    for stage in run.stages[1:]:
        with work.writing(stage.name, 0 if stage.sharded else None) as folder:
            _run_steps(stage.name, run, work, 0, folder)
    choice, jobs = load_choice(work), _jobs(run, work, 0, work.of("route"))
    chosen = [pool for pool in choice.pools if pool.selected]
    are_safe = (run.decoders[p.version].is_safe(jobs[p.version], p.number) for p in chosen)
    return bool(chosen) and not choice.unmet and all(are_safe)


def _jobs(run: SurveyedRun, work: Work, shard: int, folder: Path) -> dict[int, Job]:
    jobs = {}
    for version in run.decoders:
        own = work_of(work, version)
        store = Buckets(work.shards_of("prepare"), run.first_bucket(version))
        context, counts = run.context(version, work.threads), load_counts(work, version)
        jobs[version] = Job(context, own, shard, folder / own.part, store, counts)
    return jobs


def _run_steps(name: str, run: SurveyedRun, work: Work, shard: int, folder: Path) -> None:
    jobs = _jobs(run, work, shard, folder)
    for version, job in jobs.items():
        job.folder.mkdir()
        if step := run.decoders[version].steps.get(name):
            step(job)
    if name == "route":
        _route(run, work, jobs, folder)


def _route(run: SurveyedRun, work: Work, jobs: dict[int, Job], folder: Path) -> None:
    """Choose among the pools of all formats, and let each format prepare its own for `solve`."""
    abundances = {version: run.decoders[version].find_pools(job) for version, job in jobs.items()}
    shapes = (shape for decoder in run.decoders.values() for shape in decoder.shapes)
    in_tube = any(shape.primers and pair_within(shape.primers) for shape in shapes)
    choice = choose(abundances, run.pools, in_tube)
    examined = run.sampled or load_tallies(run, work)[1]  # a trial saves no tallies
    for version, job in jobs.items():
        chosen = [pool.number for pool in choice.pools if pool.selected and pool.version == version]
        try:
            run.decoders[version].route(job, chosen, examined)
        except MdcdnaError as error:
            where = name_inputs([source.path for source in run.sources])
            others = " Or ask for another pool with --pool TAG." if len(choice.pools) > 1 else ""
            raise MdcdnaError(f"{where}: {error}{others}") from None
    save_choice(folder, choice)
