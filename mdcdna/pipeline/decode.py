"""Run all stages in one process."""

from collections.abc import Callable
from pathlib import Path

from mdcdna.pipeline.assemble import assemble
from mdcdna.pipeline.request import Request
from mdcdna.pipeline.run import SurveyedRun
from mdcdna.pipeline.stages import run_stage
from mdcdna.pipeline.survey import survey
from mdcdna.support.results import Summary, check_outdir
from mdcdna.support.scratch import folder_lock, scratch_in
from mdcdna.support.work import Work

Report = Callable[[Summary, Path], None]  # writes more beside a summary, in that folder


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
        run_stages(work)
        return write_results(work, outdir, overwrite, report)


def run_stages(work: Work) -> None:
    """Run the stages between the survey and `assemble`."""
    for stage in SurveyedRun.load(work).stages:
        for shard in range(work.shards if stage.sharded else 1):
            run_stage(stage.name, work, shard)


def write_results(work: Work, outdir: Path, overwrite: bool, report: Report) -> Summary:
    """Assemble and report under a lock, so that two decodes into one folder do not mix."""
    with folder_lock(outdir):
        summary = assemble(work, outdir, overwrite)
        report(summary, outdir)
    return summary
