"""What a plan tells the user beside its figures."""

import math
from collections.abc import Sequence

from mdcdna.lab.planning.design import Design, stronger
from mdcdna.lab.planning.inputs import Needs
from mdcdna.lab.planning.recommendation import Saving
from mdcdna.lab.planning.technologies import LONGEST_PHOTOLITHOGRAPHIC, illumina_cycles
from mdcdna.lab.thresholds import PLAN
from mdcdna.support.wording import file_size, money


def notes_on(design: Design) -> list[str]:
    notes, needs, vendor = [], design.needs, design.needs.vendor
    if not design.is_safe:
        reach = (
            f"within {needs.max_coverage:g} reads per oligo" if design.safe else "at any coverage"
        )
        notes.append(
            f"This pool is not safe under the harsher conditions {reach}. "
            f"{stronger(design.format_version)} would help."
        )
    if needs.conditions.storage.breaks:
        notes.append("Use a single-strand library kit. Each piece that is read counts as a read.")
    if needs.conditions.truncation and design.oligo_length > LONGEST_PHOTOLITHOGRAPHIC:
        notes.append(
            f"Photolithography may not reach beyond {LONGEST_PHOTOLITHOGRAPHIC} nt. Then plan with "
            f"--oligo-length {LONGEST_PHOTOLITHOGRAPHIC} --no-primers."
        )
    if needs.paired_cycles:
        cycles = illumina_cycles(design.pool.body, needs.primers)
        notes.append(f"Ask for paired reads of at least 2 x {cycles} cycles, and a PhiX spike-in.")
    if vendor and vendor.most_oligos and design.pool.oligos > vendor.most_oligos:
        parts = -(-design.pool.oligos // vendor.most_oligos)
        notes.append(
            f"The order will be split into {parts} pools of at most {vendor.most_oligos:,}."
        )
    is_nanopore = needs.unusable and not needs.paired_cycles
    if is_nanopore and design.oligo_length < PLAN.shortest_for_nanopore:
        notes.append(
            "A nanopore kit's clean-up and minimum read length can lose oligos this short. "
            f"Ask who sequences them, or plan with --oligo-length {PLAN.shortest_for_nanopore}."
        )
    if vendor and design.synthesis is None:
        notes.append(
            f"No price is known for this pool at {vendor.title}, so it has the fewest bases. "
            "Give the prices of your quote with --vendor-limits."
        )
    return notes


def notes_on_choice(choice: Design, packings: Sequence[Needs], saving: Saving | None) -> list[str]:
    """List the notes that only the recommended pool gets."""
    needs, notes = choice.needs, []
    if needs.solid and len(packings) > 1:
        notes.append(
            f"--solid packs the files into {file_size(needs.archive_bytes)} in place of "
            f"{file_size(packings[0].archive_bytes)}. It needs mdcdna 1.2 or later to decode."
        )
    if saving:
        fewer = math.ceil((1 - saving.share) * needs.archive_bytes)
        currency = needs.vendor.currency if needs.vendor else None
        notes.append(
            f"Storing {file_size(fewer)} less ({math.ceil(100 * (1 - saving.share))}%, as packed) "
            f"would drop a tier, and synthesis would cost {money(saving.synthesis, currency)}."
        )
    if needs.estimated:
        notes.append("The size is an estimate. Check the count and density that `encode` prints.")
    if needs.prices.per_run and not needs.prices.reads_per_run:
        notes.append("One run is taken to give these reads. Give --reads-per-run if it may not.")
    return notes
