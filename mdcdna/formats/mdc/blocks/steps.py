"""The stages that turn decoded oligos into files: route, solve and assemble."""

from collections.abc import Iterator
from pathlib import Path

from mdcdna.formats.mdc.blocks.find import (
    Block,
    FoundPool,
    SolvedBlock,
    check_version,
    solve_block,
    split_blocks,
    write_files,
)
from mdcdna.formats.mdc.passes.first_pass_steps import load_decoded
from mdcdna.pipeline.choice import Choice, choose, tag_of
from mdcdna.pipeline.request import Plan, open_store
from mdcdna.pipeline.summary import UNFINISHED, Outcome, summarize
from mdcdna.pipeline.verdict import name_inputs
from mdcdna.support.atomic import atomic_file, write_json
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress
from mdcdna.support.results import POOLS, SUMMARY_NAME, Summary, check_outdir, files_on_disk
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import Work, load_fields, load_json, save_fields, save_json


def _block_name(pool: int, block: int) -> str:
    return f"{pool}-{block}.npz"


def route(plan: Plan, work: Work, shard: int, folder: Path) -> None:
    decoded = load_decoded([work.of("refit"), *work.shards_of("retry")])
    store = open_store(plan.first_pass(work))
    choice = choose(plan, store, decoded)
    for number in choice.selected:
        pool = choice.pools[number]
        try:
            check_version(pool)
        except MdcdnaError as error:
            where = name_inputs([source.path for source in plan.sources])
            others = " Or ask for another pool with --pool TAG." * (len(choice.pools) > 1)
            raise MdcdnaError(f"{where}: {error}{others}") from None
        own = choice.oligos_of(number, plan, store, decoded)
        for block in split_blocks(pool, decoded.oligos(pool.spec, own)):
            save_fields(folder / _block_name(number, block.number), block)
    save_fields(folder / "decoded.npz", decoded)
    save_json(folder / "choice.json", [[pool.to_json() for pool in choice.pools], *choice[1:]])


def _load_choice(work: Work) -> Choice:
    pools, *rest = load_json(work.of("route") / "choice.json")
    return Choice([FoundPool.from_json(pool) for pool in pools], *rest)


def solve(plan: Plan, work: Work, shard: int, folder: Path) -> None:
    choice = _load_choice(work)
    tasks = [
        (number, block)
        for number in choice.selected
        for block in range(shard, choice.pools[number].geometry.blocks, work.shards)
    ]

    def solve_one(task: tuple[int, int]) -> None:
        block = load_fields(work.of("route") / _block_name(*task), Block)
        save_fields(folder / _block_name(*task), solve_block(choice.pools[task[0]], block))

    with progress("Correcting", len(tasks), "blocks") as bar:
        for _ in map_in_order(solve_one, tasks, work.threads):
            bar.update()


def _solved_blocks(work: Work, number: int, pool: FoundPool) -> Iterator[SolvedBlock]:
    for block in range(pool.geometry.blocks):
        folder = work.of("solve", block % work.shards)
        yield load_fields(folder / _block_name(number, block), SolvedBlock)


def _write_pool(work: Work, choice: Choice, number: int, outdir: Path, overwrite: bool) -> Outcome:
    pool = choice.pools[number]
    name = tag_of(pool) or f"unknown-{number + 1}"
    place = "." if len(choice.selected) == 1 else f"{POOLS}/{name}"
    blocks = list(_solved_blocks(work, number, pool))
    files = write_files(pool, blocks, outdir / place, overwrite)
    for file in files:
        file["path"] = file["path"] and Path(place, file["path"]).as_posix()
    return Outcome(place, files, [block._replace(data=block.data[:0].copy()) for block in blocks])


def assemble(work: Work, outdir: Path, overwrite: bool = False) -> Summary:
    """Write the files and the summary. A failed recovery is a result here, not an error."""
    plan, choice = Plan.load(work), _load_choice(work)
    check_outdir(outdir, overwrite)
    path = outdir / SUMMARY_NAME
    earlier = path.read_bytes() if path.is_file() else None
    # An old summary must never stand beside new files, and a summary is what marks them as ours.
    write_json(path, UNFINISHED)
    outcomes: dict[int, Outcome] = {}
    try:
        for number in choice.selected:
            outcomes[number] = _write_pool(work, choice, number, outdir, overwrite)
    except MdcdnaError:
        if not outcomes:  # refused before any file was touched
            path.unlink()
            if earlier is not None:
                with atomic_file(path) as draft:
                    draft.write_bytes(earlier)
        raise
    written = {file["path"] for outcome in outcomes.values() for file in outcome.files}
    other_files = [name for name in files_on_disk(outdir) if name not in written]
    summary = summarize(plan, work, choice, outcomes) | {"other_files": other_files}
    write_json(path, summary)
    return summary
