"""Run one stage as a job of the workflow, or all of them in one process."""

from collections.abc import Callable
from pathlib import Path

from mdcdna.formats.interface import Job
from mdcdna.pipeline.assemble import assemble, save_choice
from mdcdna.pipeline.choice import choose
from mdcdna.pipeline.request import Request
from mdcdna.pipeline.run import SurveyedRun, work_of
from mdcdna.pipeline.shard_reads import ShardReads, load_tallies
from mdcdna.pipeline.survey import survey
from mdcdna.pipeline.table import STAGES
from mdcdna.pipeline.verdict import name_inputs
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import Summary, check_outdir
from mdcdna.support.scratch import folder_lock, scratch_in
from mdcdna.support.work import Work

Report = Callable[[Summary, Path], None]  # writes more beside a summary, in that folder


def run_stage(name: str, work: Work, shard: int = 0) -> None:
    (stage,) = (stage for stage in STAGES if stage.name == name)
    run = SurveyedRun.load(work)
    reads = ShardReads(run, work, shard)
    with work.writing(name, shard if stage.sharded else None) as folder:
        jobs = {}
        for version in run.decoders:
            own = work_of(work, version)
            (folder / own.part).mkdir()
            context = run.context(version, work.threads)
            jobs[version] = Job(context, own, shard, folder / own.part, reads.batches)
            if step := run.decoders[version].steps.get(name):
                step(jobs[version])
        if name == "prepare":
            reads.save_tallies(folder)
        if name == "route":
            _route(run, work, jobs, folder)


def _route(run: SurveyedRun, work: Work, jobs: dict[int, Job], folder: Path) -> None:
    sightings = {version: run.decoders[version].find_pools(job) for version, job in jobs.items()}
    choice, (_, examined) = choose(sightings, run.pools), load_tallies(run, work)
    for version, job in jobs.items():
        chosen = [pool.number for pool in choice.pools if pool.selected and pool.version == version]
        try:
            run.decoders[version].route(job, chosen, examined)
        except MdcdnaError as error:
            where = name_inputs([source.path for source in run.sources])
            others = " Or ask for another pool with --pool TAG." * (len(choice.pools) > 1)
            raise MdcdnaError(f"{where}: {error}{others}") from None
    save_choice(folder, choice)


def decode_run(
    request: Request,
    outdir: Path,
    threads: int = 1,
    overwrite: bool = False,
    shards: int = 1,
    report: Report = lambda summary, outdir: None,
) -> Summary:
    check_outdir(outdir, overwrite)
    with scratch_in(outdir) as scratch:
        work = Work(scratch, shards, threads)
        survey(work, request)
        return finish_run(work, outdir, overwrite, report)


def finish_run(work: Work, outdir: Path, overwrite: bool, report: Report) -> Summary:
    """All stages after the survey. Decodes into one folder write in turn, so its files agree."""
    for stage in STAGES:
        for shard in range(work.shards if stage.sharded else 1):
            run_stage(stage.name, work, shard)
    with folder_lock(outdir):
        summary = assemble(work, outdir, overwrite)
        report(summary, outdir)
    return summary
