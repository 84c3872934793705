"""Inspect a design's reads, and write the results."""

import csv
import os
from collections.abc import Sequence
from contextlib import nullcontext
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna import __version__
from mdcdna.lab.inspection.bam import writing_bam
from mdcdna.lab.inspection.design import OligoDesign, read_design
from mdcdna.lab.inspection.health import judge_health
from mdcdna.lab.inspection.saved import SCHEMA_VERSION, read_figures
from mdcdna.lab.report.inspection import COMPARED, write_inspection_page
from mdcdna.lab.thresholds import HEALTH
from mdcdna.numeric.sequences import Flags
from mdcdna.pipeline.inspection.abundance import fit_abundance, flag_missing
from mdcdna.pipeline.inspection.counting import CountedRun, count_run
from mdcdna.pipeline.inspection.figures import (
    RATES,
    Figures,
    counted_errors,
    describe,
    gc_of,
    rates_of,
    reads_by_kind,
)
from mdcdna.pipeline.judging.verdict import name_inputs
from mdcdna.reads.align.counts import DesignCounts
from mdcdna.reads.align.seeds import index_design
from mdcdna.reads.io.folder import Skipped, find_sources
from mdcdna.reads.io.source import Source
from mdcdna.support import results
from mdcdna.support.atomic import write_json
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import INSPECTION_NAME, INSPECTION_OUTPUTS, MISSING_NAME, TABLE_NAME
from mdcdna.support.scratch import folder_lock, scratch_in
from mdcdna.support.wording import as_cell, count, visible


def inspect_run(
    design_path: Path,
    reads: Sequence[Path],
    outdir: Path,
    bam: bool = False,
    since: Path | None = None,
    skip_damaged: bool = False,
    threads: int = 1,
    overwrite: bool = False,
) -> Figures:
    """Write the outputs into `outdir`, and return what inspection.json holds."""
    design = read_design(design_path)
    earlier = _earlier(since, design) if since else None
    sources, skipped = _find_reads(reads, design, skip_damaged)
    _check_outdir(outdir, [design.path, *(source.path for source in sources)], overwrite, bam)
    index = index_design(design.oligos)
    with scratch_in(outdir) as draft:
        with writing_bam(design, draft) if bam else nullcontext() as listener:
            counted = count_run(index, sources, skip_damaged, threads, listener)
            _check_match(design, counted.counts, reads)
        inspection, is_missing = _describe(design, counted, bam)
        inspection |= {"since": earlier, "skipped": [entry.to_json() for entry in skipped]}
        _write_table(draft / TABLE_NAME, design, counted.counts)
        _write_missing(draft / MISSING_NAME, design, is_missing)
        write_inspection_page(inspection, draft, outdir)
        write_json(draft / INSPECTION_NAME, inspection)
        with folder_lock(outdir):
            stale = _written_before(outdir)
            for name in INSPECTION_OUTPUTS:
                if (draft / name).exists():
                    (draft / name).replace(outdir / name)
                elif name in stale:  # it would pass for this inspection's
                    (outdir / name).unlink(missing_ok=True)
    return inspection


def _find_reads(
    paths: Sequence[Path], design: OligoDesign, skip_damaged: bool
) -> tuple[list[Source], list[Skipped]]:
    sources, skipped = find_sources(paths, skip_damaged)
    own = [s for s in sources if s.path not in paths and s.path.resolve() == design.path.resolve()]
    skipped += [Skipped(source.path, "is the design") for source in own]
    return [source for source in sources if source not in own], skipped


def _written_before(outdir: Path) -> list[str]:
    """List the outputs of the last inspection into this folder."""
    if not results.is_ours(outdir / INSPECTION_NAME):
        return []
    has_bam = results.mentions(outdir / INSPECTION_NAME, b'"bam": true')
    return [name for name in INSPECTION_OUTPUTS if has_bam or name not in results.BAM_OUTPUTS]


def _check_outdir(outdir: Path, inputs: list[Path], overwrite: bool, bam: bool) -> None:
    """Raise if an output would replace an input, or a file that no inspection wrote."""
    results.check_outdir(outdir, overwrite=True)
    ours, given = _written_before(outdir), {path.resolve() for path in inputs}
    for name in INSPECTION_OUTPUTS:
        path, is_written = outdir / name, bam or name not in results.BAM_OUTPUTS
        if not os.path.lexists(path) or not (is_written or name in ours):
            continue
        if path.resolve() in given or path.is_dir():
            raise MdcdnaError(f"{path} is an input or a folder.\nChoose another output folder.")
        if name not in ours and not overwrite:
            raise MdcdnaError(
                f"{path} is already there, and no inspection wrote it.\n"
                "Choose another output folder, or pass --force to replace it."
            )


def _earlier(since: Path, design: OligoDesign) -> Figures:
    """Return the figures to compare with, if they are of the same oligos."""
    saved = read_figures(since)
    tags = saved.get("tag"), design.manifest and design.manifest["tag"]
    if saved.get("design_sha256", design.sha256) != design.sha256 or (
        all(tags) and tags[0] != tags[1]
    ):
        raise MdcdnaError(
            f"{since} is of other oligos than {design.path}.\n"
            "Give --since an earlier inspection of the same design."
        )
    kept = (*COMPARED, "date", "health", "reads_by_kind")
    return {"folder": str(since)} | {key: saved.get(key) for key in kept}


def _check_match(design: OligoDesign, counts: DesignCounts, reads: Sequence[Path]) -> None:
    """Raise unless the reads are of this design. A rare pool has few reads, but long ones."""
    kinds = reads_by_kind(counts)
    long = counts.matched - kinds["broken"] - kinds["chimeric"]
    is_chance = long < max(HEALTH.fewest_matched, HEALTH.least_long_share * counts.matched)
    if counts.matched <= HEALTH.least_matched_share * counts.reads and is_chance:
        raise MdcdnaError(
            f"{name_inputs(reads)} does not match the design {design.path}: {counts.matched:,} of "
            f"{count(counts.reads, 'read')} hold a part of one of its oligos."
            "\nCheck that it is the design of this sample, and that the reads are of its barcode."
        )


def _describe(design: OligoDesign, counted: CountedRun, bam: bool) -> tuple[Figures, Flags]:
    """Return the inspection, and flags for the distinct oligos that are worth ordering again."""
    counts, manifest = counted.counts, design.manifest
    fitted = fit_abundance(counts.per_oligo)
    figures, is_missing = (
        describe(counts, counted.mates, fitted),
        flag_missing(counts.per_oligo, fitted),
    )
    missing, lengths = int(is_missing.sum()), counts.index.oligos.lengths
    inspection: dict[str, Any] = {
        "schema_version": SCHEMA_VERSION,
        "mdcdna_version": __version__,
        "date": date.today().isoformat(),
        "bam": bam,
        "design": str(design.path),
        "design_sha256": design.sha256,
        "tag": manifest and manifest["tag"],
        "oligo_lengths": [int(lengths.min()), int(lengths.max())],
        "health": manifest and judge_health(manifest, counts, figures, missing),
        **figures,
        "missing": missing,
        "reads_duplicate": counted.duplicates,
        "paired_cycles": counted.paired_cycles,
        "notes": design.notes,
        "inputs": counted.inputs,
    }
    return inspection, is_missing


def _write_table(path: Path, design: OligoDesign, counts: DesignCounts) -> None:
    rows, oligos = design.distinct, counts.index.oligos
    order = np.argsort(rows, kind="stable")
    turns = np.empty_like(rows)  # among the rows of one sequence
    turns[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    each, spare = np.divmod(counts.per_oligo[rows], np.bincount(rows)[rows])
    errors = counted_errors(counts).by_oligo[rows]
    columns = each + (turns < spare), gc_of(oligos)[rows].round(4), oligos.lengths[rows]
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerow(["name", "reads", "gc", "length", "bases_read", *RATES])
        for name, bases, rates, *cells in zip(
            design.names, errors[:, 0], rates_of(errors), *columns, strict=True
        ):
            shown = (f"{rate:.5f}" if bases else "" for rate in rates.tolist())
            table.writerow([as_cell(name), *cells, bases, *shown])


def _write_missing(path: Path, design: OligoDesign, is_missing: Flags) -> None:
    rows = design.first_rows
    with path.open("w", encoding="utf-8", newline="") as file:
        for oligo in np.flatnonzero(is_missing).tolist():
            file.write(f">{visible(design.names[rows[oligo]])}\n{design.sequences[oligo]}\n")
