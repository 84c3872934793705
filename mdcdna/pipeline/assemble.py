"""The last stage: write the files of the chosen pools, and the summary."""

from pathlib import Path

from mdcdna.archive.unpack import write_files
from mdcdna.formats.catalogue import CATALOGUE_NAME, files_in
from mdcdna.pipeline.choice import Choice, ListedPool
from mdcdna.pipeline.inspection.after_decode import inspect_pools
from mdcdna.pipeline.judging.advice import advise
from mdcdna.pipeline.prepare import load_tallies
from mdcdna.pipeline.run import SurveyedRun, work_of
from mdcdna.pipeline.summary import UNFINISHED, WrittenPool, summarize
from mdcdna.support.atomic import atomic_file, write_json
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import POOLS, SUMMARY_NAME, Summary, check_outdir, files_on_disk
from mdcdna.support.wording import as_cell
from mdcdna.support.work import Work, load_json, save_json


def save_choice(folder: Path, choice: Choice) -> None:
    pools = [pool._asdict() for pool in choice.pools]
    save_json(folder / "choice.json", {"pools": pools, "unmet": choice.unmet})


def load_choice(work: Work) -> Choice:
    saved = load_json(work.of("route") / "choice.json")
    return Choice([ListedPool(**pool) for pool in saved["pools"]], saved["unmet"])


def assemble(work: Work, outdir: Path, overwrite: bool = False) -> Summary:
    """Write the chosen pools' files and the summary. A failed recovery is not an error here."""
    run, choice = SurveyedRun.load(work), load_choice(work)
    check_outdir(outdir, overwrite)
    path = outdir / SUMMARY_NAME
    earlier = path.read_bytes() if path.is_file() else None
    # An old summary must never stand beside new files, and a summary is what marks them as ours.
    write_json(path, UNFINISHED)
    chosen = {place: pool for place, pool in enumerate(choice.pools) if pool.selected}
    tallies, examined = load_tallies(run, work)
    written: dict[int, WrittenPool] = {}
    try:
        for place, pool in chosen.items():
            folder = f"{POOLS}/{pool.tag or f'unknown-{place + 1}'}" if len(chosen) > 1 else "."
            written[place] = _write_pool(run, work, pool, outdir, folder, overwrite, examined)
    except MdcdnaError:
        if not written:  # refused before any file was touched
            path.unlink()
            if earlier is not None:
                with atomic_file(path) as draft:
                    draft.write_bytes(earlier)
        raise
    _inspect(run, work, written, sum(tally["reads"] for tally in tallies))
    findings = {v: decoder.findings(work_of(work, v)) for v, decoder in run.decoders.items()}
    summary = summarize(
        run, tallies, examined, findings, choice, written, _lacking(written, outdir)
    )
    ours = {file["path"] for pool in written.values() for file in pool.files}
    summary["other_files"] = [name for name in files_on_disk(outdir) if name not in ours]
    write_json(path, summary)
    return summary


def _write_pool(
    run: SurveyedRun,
    work: Work,
    pool: ListedPool,
    outdir: Path,
    folder: str,
    overwrite: bool,
    examined: int,
) -> WrittenPool:
    recovery = run.decoders[pool.version].recover(work_of(work, pool.version), pool.number)
    files = write_files(recovery.archive, outdir / folder, overwrite)
    for file in files:
        file["path"] = file["path"] and Path(folder, file["path"]).as_posix()
    recovered = bool(files) and all(file["status"] == "recovered" for file in files)
    facts, shortfall = advise(recovery.observed, examined, recovered)
    return WrittenPool(folder, files, recovery.facts | facts, shortfall, recovery.written)


def _lacking(pools: dict[int, WrittenPool], outdir: Path) -> list[str]:
    """List the files that a tube's recovered catalogues name, and that were not recovered."""
    files = [
        file for pool in pools.values() for file in pool.files if file["status"] == "recovered"
    ]
    catalogues = (outdir / file["path"] for file in files if file["name"] == CATALOGUE_NAME)
    listed = dict.fromkeys(name for path in catalogues for name in files_in(path.read_bytes()))
    names = {as_cell(file["name"]) for file in files}
    return [name for name in listed if name not in names]


def _inspect(run: SurveyedRun, work: Work, pools: dict[int, WrittenPool], reads: int) -> None:
    """Add to the facts of the recovered pools what a sample of the reads shows of their oligos."""
    recovered = {place: pool.written for place, pool in pools.items() if not pool.shortfall}
    for place, figures in inspect_pools(recovered, work.of("survey"), run.library, reads).items():
        pools[place].facts["inspection"] = figures
