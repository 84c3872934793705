"""Seeded trials of one point, saved as they go.

Trials come in batches, each with its own seed, and a count stops at an exact trial. So a result
does not depend on threads, shards or interruptions, and higher limits continue an earlier run.
"""

import hashlib
import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna import __version__
from mdcdna.codes.channel import EditChannel
from mdcdna.study.paper.curves import Curve, PaperStudy, rates_of
from mdcdna.support.atomic import write_text
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order

BATCH = 50
FEWEST_TRIALS = 1000  # where nearly every trial fails, `errors` trials would be a small sample
_SAVE_SECONDS = 5

Failure = tuple[int, int]  # the trial's number, and its wrong symbols


class Count(NamedTuple):
    trials: int
    wrong_symbols: list[int]  # of each trial that had any


@dataclass(frozen=True)
class Point:
    study: PaperStudy
    curve: Curve
    reads: int

    @property
    def experiment(self) -> dict[str, Any]:
        """Return all that decides the messages and reads, so that a code's decoders share them."""
        code, channel = self.curve.scheme.code, rates_of(self.study.channel)
        return {"code": code, "channel": channel, "reads": self.reads, "seed": self.study.seed}

    @property
    def identity(self) -> dict[str, Any]:
        scheme = self.curve.scheme
        decoding = {"decoder": scheme.decoder, "settings": scheme.settings(self.reads)}
        return {**self.experiment, **decoding, "version": __version__}

    def record_path(self, outdir: Path) -> Path:
        return outdir / "trials" / f"{_digest(self.identity):016x}.json"

    def generator(self, batch: int) -> np.random.Generator:
        return np.random.default_rng([_digest(self.experiment), batch])

    def run_batch(self, batch: int) -> list[Failure]:
        scheme, channel = self.curve.scheme, self.study.channel
        messages, reads = scheme.transmit(BATCH, self.reads, channel, self.generator(batch))
        wrong = np.count_nonzero(scheme.decode(reads, self.reads, channel) != messages, axis=1)
        return [(batch * BATCH + int(trial), int(wrong[trial])) for trial in np.flatnonzero(wrong)]


def _digest(content: Any) -> int:
    text = json.dumps(content, sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


class _Record:
    """The trials of a point so far."""

    def __init__(self, point: Point, outdir: Path) -> None:
        self.point, self.path = point, point.record_path(outdir)
        self.trials = 0
        self.failures: list[Failure] = []
        if self.path.exists():
            try:
                saved = json.loads(self.path.read_bytes())
                self.trials = int(saved["trials"])
                self.failures = [(int(trial), int(wrong)) for trial, wrong in saved["failures"]]
            except (ValueError, KeyError, TypeError) as error:
                raise MdcdnaError(
                    f"{self.path} is damaged.\nDelete it, and its trials will be run again."
                ) from error

    def add_batch(self, failures: list[Failure]) -> None:
        self.failures += failures
        self.trials += BATCH

    def save(self) -> None:
        # An interrupt may have come between the two steps of `add_batch`.
        failures = [failure for failure in self.failures if failure[0] < self.trials]
        content = {**self.point.identity, "trials": self.trials, "failures": failures}
        write_text(self.path, json.dumps(content) + "\n")

    def count(self) -> Count | None:
        """Return the trials up to the study's first limit, or None until that is reached."""
        study = self.point.study
        stop = study.trials
        if len(self.failures) >= study.errors:
            stop = min(stop, max(FEWEST_TRIALS, self.failures[study.errors - 1][0] + 1))
        if self.trials < stop:
            return None
        return Count(stop, [wrong for trial, wrong in self.failures if trial < stop])


def run_point(point: Point, outdir: Path, threads: int) -> None:
    record = _Record(point, outdir)
    if record.count():
        return
    batches = range(record.trials // BATCH, -(-point.study.trials // BATCH))
    saved_at = time.monotonic()
    try:
        for failures in map_in_order(point.run_batch, batches, threads):
            record.add_batch(failures)
            if record.count():
                break
            if time.monotonic() - saved_at > _SAVE_SECONDS:
                record.save()
                saved_at = time.monotonic()
    finally:
        record.save()


def read_count(point: Point, outdir: Path) -> Count:
    count = _Record(point, outdir).count()
    if count is None:
        raise MdcdnaError(
            f"{outdir} lacks trials of {point.curve.name} at {point.reads} reads.\n"
            "Run `mdcdna study paper` with the same config and without --step."
        )
    return count


def run_shard(study: PaperStudy, outdir: Path, shard: int, shards: int, threads: int) -> None:
    """Run this shard's points. They are dealt out slowest first, to even out the shards."""
    points = {
        point.record_path(outdir): point
        for curve in study.counted_curves
        for point in (Point(study, curve, reads) for reads in curve.read_counts)
    }
    ordered = sorted(
        points.values(), key=lambda p: (p.curve.scheme.decoder != "segments", -p.reads)
    )
    with progress("trials", len(ordered[shard::shards]), "points") as bar:
        for point in ordered[shard::shards]:
            run_point(point, outdir, threads)
            bar.update()


def compile_decoders(curves: Iterable[Curve], channel: EditChannel) -> None:
    """Fill numba's cache, so that parallel jobs need not each compile the same kernels."""
    for curve in curves:
        for copies in (1, 2):
            _, reads = curve.scheme.transmit(1, copies, channel, np.random.default_rng(0))
            curve.scheme.decode(reads, copies, channel)
