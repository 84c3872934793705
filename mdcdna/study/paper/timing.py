"""Seconds that each inner decoder takes for a codeword."""

import json
import time
from pathlib import Path

from mdcdna.study.paper.curves import PaperStudy
from mdcdna.study.paper.trials import Point, compile_decoders
from mdcdna.support.atomic import write_json
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress

ROUNDS = 10
_FILE = "times.json"

Times = dict[tuple[str, str, int, int], list[float]]  # by (code, decoder, threads, reads)


def measure_times(study: PaperStudy, outdir: Path, threads: int) -> None:
    """Time each point on one thread in CPU time, and `segments` also on all in wall time.

    Each round visits every point, so a change in the machine's load affects all alike.
    """
    compile_decoders(study.timed_curves, study.channel)
    runs = [
        (Point(study, curve, reads), used)
        for curve in study.timed_curves
        for used in sorted({1, threads if curve.scheme.decoder == "segments" else 1})
        for reads in curve.read_counts
    ]
    times: Times = {}
    with progress("timing", ROUNDS, "rounds") as bar:
        for batch in range(ROUNDS):
            for point, used in runs:
                key = point.curve.name, point.curve.scheme.decoder, used, point.reads
                times.setdefault(key, []).append(_time_batch(point, batch, used))
            bar.update()
    write_json(outdir / _FILE, [{"run": key, "seconds": times[key]} for key in times])


def _time_batch(point: Point, batch: int, threads: int) -> float:
    scheme, study = point.curve.scheme, point.study
    codewords = study.timed // ROUNDS
    _, reads = scheme.transmit(codewords, point.reads, study.channel, point.generator(batch))
    clock = time.process_time if threads == 1 else time.perf_counter
    start = clock()
    scheme.posteriors(reads, point.reads, study.channel, threads)
    return (clock() - start) / codewords


def read_times(outdir: Path) -> Times:
    path = outdir / _FILE
    try:
        return {tuple(entry["run"]): entry["seconds"] for entry in json.loads(path.read_bytes())}
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        raise MdcdnaError(
            f"{path} is missing or damaged.\nRun `mdcdna study paper --step time` to make it."
        ) from error
