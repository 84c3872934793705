"""An archive to the oligos of format 2, and the manifest's record of them."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict, astuple
from math import gcd
from typing import Any

import numpy as np

from mdcdna.archive.pack import Archive
from mdcdna.archive.table import Content
from mdcdna.formats.constraints import FAULTS
from mdcdna.formats.coupled.descriptor.message import VERSION, PoolDescriptor, write_message
from mdcdna.formats.coupled.descriptor.tape import TAPE, windows_of
from mdcdna.formats.coupled.encode.bodies import encode_bodies, pack, unpack
from mdcdna.formats.coupled.encode.repairs import BodyRules
from mdcdna.formats.coupled.geometry import (
    BODIES,
    DENSITIES,
    FIELD_BITS,
    MOST_ROWS,
    CoupledGeometry,
    descriptor_oligos,
    plan_geometry,
)
from mdcdna.formats.coupled.probe.descriptors.search import find_descriptors
from mdcdna.formats.coupled.thresholds import ENCODE
from mdcdna.formats.interface import EncodedPool
from mdcdna.formats.settings import COUPLED_PROFILE, PoolSettings
from mdcdna.numeric.sequences import Bases, Integers, pack_reads, to_bases
from mdcdna.reads.trim.overlap import single_fragments
from mdcdna.reads.trim.primers import NO_PRIMERS, Primers
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.progress import progress

_BATCH = 8192
_GOLDEN_RATIO = 618_034  # in millionths
_MOST_MOVES = 16


def largest_archive(settings: PoolSettings) -> int:
    body, density, oligos = settings.body_length, settings.density, settings.oligos
    if body not in BODIES:
        least, most = (length + settings.primers.bases for length in (BODIES[0], BODIES[-1]))
        raise SettingError(
            f"oligos of {settings.oligo_length} nt leave a body of {body} between the primers, "
            f"and format 2 has bodies of {BODIES[0]} to {BODIES[-1]}. Use {least} to {most}."
        )
    if density is not None and not DENSITIES[0] <= density <= DENSITIES[1]:
        raise SettingError(
            f"a density of {density:g} is outside {DENSITIES[0]} to {DENSITIES[1]} bit/nt. "
            "`mdcdna plan` recommends one."
        )
    if oligos is not None and not 0 < oligos <= MOST_ROWS:
        raise SettingError(f"a pool cannot have {oligos:,} oligos. Ask for 1 to {MOST_ROWS:,}.")
    return min((1 << FIELD_BITS["size"]) - 1, int(MOST_ROWS * body * (density or DENSITIES[1]) / 8))


def rules_for(body: int, primers: Primers, forbid: tuple[str, ...]) -> BodyRules:
    return BodyRules(body, None if primers == NO_PRIMERS else primers, forbid)


def pool_tag(
    archive: Content,
    geometry: CoupledGeometry,
    copies: int,
    primers: Primers,
    forbid: tuple[str, ...],
) -> int:
    counts = (VERSION, copies, *astuple(geometry))
    digest = hashlib.sha256(" ".join([*map(str, counts), *primers, *forbid]).encode() + b"\n")
    digest.update(archive)
    return int.from_bytes(digest.digest()[:4], "big")


def descriptor_bodies(descriptor: PoolDescriptor, rules: BodyRules) -> tuple[Bases, Integers]:
    """Return the descriptors' bodies as they are written, and their faults.

    A copy that the repairs make equal to another is written again, as of a later lap.
    """
    message, body, copies = write_message(descriptor), descriptor.geometry.body, descriptor.copies
    extra_laps = np.zeros(copies, np.int64)
    for _ in range(_MOST_MOVES):
        bodies, faults = rules.repair(windows_of(message, body, copies, extra_laps))
        is_repeat = np.ones(copies, np.bool_)
        is_repeat[np.unique(bodies.view(f"V{body}"), return_index=True)[1]] = False
        if not is_repeat.any():
            break
        extra_laps[is_repeat] += copies // TAPE + 1
    return bodies, faults


def encode_pool(archive: Archive, settings: PoolSettings) -> EncodedPool:
    size, body = len(archive.content), settings.body_length
    rules = rules_for(body, settings.primers, settings.forbid)
    stored = archive.stored
    geometry = plan_geometry(
        size,
        body,
        density=settings.density,
        oligos=settings.oligos,
        stored=stored,
        openers=rules.openers,
    )
    rows = geometry.rows
    copies = settings.oligos - rows if settings.oligos else descriptor_oligos(body, rows, size)
    tag = pool_tag(archive.content, geometry, copies, settings.primers, settings.forbid)
    descriptor = PoolDescriptor(tag, geometry, copies, archive.is_solid)
    pool = _PoolWriter(archive.content, descriptor, rules, settings)
    pool.descriptor.check()
    return EncodedPool(tag, rows + copies, body, pool.oligos(), lambda: pool.record(stored))


class _PoolWriter:
    def __init__(
        self,
        archive: bytearray,
        descriptor: PoolDescriptor,
        rules: BodyRules,
        settings: PoolSettings,
    ) -> None:
        self.descriptor, self._archive = descriptor, archive
        self._rules, self._settings = rules, settings
        self._substitutions, self._margin_taken = 0, 0.0

    def oligos(self) -> Iterator[tuple[Bases, Integers]]:
        """Yield batches of oligos and their faults, evenly mixed so that any part may be lost."""
        packed, faults = self._bodies()
        five, three = map(to_bases, self._settings.primers)
        total = len(packed)
        for first in range(0, total, _BATCH):
            numbers = self._numbers_at(np.arange(first, min(first + _BATCH, total)))
            bodies = unpack(packed[numbers], self.descriptor.geometry.body)
            ends = [np.tile(primer, (len(bodies), 1)) for primer in (five, three)]
            yield np.hstack([ends[0], bodies, ends[1]]), faults[numbers].astype(np.int64)

    def _numbers_at(self, places: Integers) -> Integers:
        """Return the oligo at each of these places of the order, numbering rows before descriptors.

        The descriptors are evenly spaced, and both kinds are taken in strides, which mixes the
        blocks.
        """
        rows, copies = self.descriptor.geometry.rows, self.descriptor.copies
        before, through = (np.add(places, ahead) * copies // (rows + copies) for ahead in (0, 1))
        row, copy = (places - before) * _stride(rows) % rows, before * _stride(copies) % copies
        return np.where(through > before, rows + copy, row)

    def _bodies(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the packed bodies and their faults: of the rows, and then of the descriptors."""
        salt, geometry = self.descriptor.salt, self.descriptor.geometry
        packed = np.empty((self.descriptor.oligos, -(-geometry.body // 4)), np.uint8)
        faults = np.empty((len(packed), len(FAULTS)), np.uint8)
        bodies, unmet = descriptor_bodies(self.descriptor, self._rules)
        self._prove(bodies)
        packed[geometry.rows :], faults[geometry.rows :] = pack(bodies), np.minimum(unmet, 255)
        with progress("parity", geometry.blocks, "blocks") as bar:
            for number, block in enumerate(
                encode_bodies(self._archive, geometry, salt, self._rules)
            ):
                rows = geometry.row_range(number)
                packed[rows.start : rows.stop] = pack(block.bodies)
                faults[rows.start : rows.stop] = np.minimum(block.faults, 255)
                self._substitutions += block.substitutions
                self._margin_taken = max(self._margin_taken, block.margin_taken)
                if self._margin_taken > ENCODE.most_margin:
                    raise MdcdnaError(
                        f"meeting the GC, run and motif rules takes {self._margin_taken:.0%} of "
                        "the pool's margin, which leaves too little for errors and lost oligos. "
                        f"{self._remedy()}"
                    )
                bar.update()
        return packed, faults

    def _prove(self, bodies: Bases) -> None:
        """Refuse descriptors from which even perfect reads would not give the message."""
        found = find_descriptors(
            single_fragments(pack_reads(bodies[:: len(bodies) // ENCODE.proof_reads + 1]))
        )
        if [pool.message for pool in found.pools] != [write_message(self.descriptor)]:
            raise MdcdnaError(
                "keeping the oligos free of motifs changes those that describe the pool so much "
                "that even perfect reads would not decode. Forbid fewer or longer motifs."
            )

    def record(self, stored: int) -> dict[str, Any]:
        geometry, total = self.descriptor.geometry, self.descriptor.oligos
        data, density = geometry.data_rows, 8 * stored / (total * geometry.body)
        return {
            "profile": COUPLED_PROFILE,
            "density": round(density, 4),
            "redundancy": round(geometry.rows / data - 1, 4),
            "oligos": {
                "total": total,
                "data": data,
                "parity": geometry.rows - data,
                "descriptors": self.descriptor.copies,
            },
            "blocks": geometry.blocks,
            "geometry": asdict(geometry),
            **({"solid": True} if self.descriptor.solid else {}),
            "substitutions": self._substitutions,
            "margin_taken": round(self._margin_taken, 4),
            "warnings": [*self._rules.warnings, *self._warnings(density)],
        }

    def _warnings(self, density: float) -> Iterator[str]:
        asked = self._settings.density
        if asked and density < ENCODE.notable_density * asked:
            yield (
                f"The pool has {density:.3g} bit/nt, not {asked:g}: at this size and oligo length, "
                "its headers, descriptors, table of files and least parity need the rest."
            )
        if self._margin_taken > ENCODE.notable_margin:
            yield (
                f"Meeting the GC, run and motif rules took {self._margin_taken:.0%} of the pool's "
                f"margin, so it needs more reads than `mdcdna plan` says. {self._remedy()}"
            )

    def _remedy(self) -> str:
        if self._settings.forbid:
            return "Forbid fewer or longer motifs, or choose a lower density."
        return "Choose a lower density, longer oligos, or primers with no run next to the body."


def _stride(count: int) -> int:
    """Return a step that visits each of this many places once, and soon comes near every one."""
    return next(n for n in range(count * _GOLDEN_RATIO // 10**6, 2 * count) if gcd(n, count) == 1)
