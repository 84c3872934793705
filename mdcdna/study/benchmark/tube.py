"""Tubes of many small pools: a PCR for one of them, and all of them at once."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.simulation.simulate import Simulation, simulate
from mdcdna.lab.tube.encode import encode_tube, tube_settings
from mdcdna.pipeline.decode import decode_run
from mdcdna.pipeline.request import Request
from mdcdna.study.benchmark.runs import Bench
from mdcdna.workflow.warmup import compile_kernels

_POOL_COUNTS = (50, 200)
_MEDIAN_BYTES, _SPREAD = 1000, 0.8  # of the files' log-normal sizes
_SETTINGS: tuple[dict[str, float], ...] = ({}, {"density": 1.0})
_WHOLE = Simulation(sequencer="nanopore", synthesis="deposition", coverage=10)
_PICKED = replace(_WHOLE, coverage=20)


def tube_rows(bench: Bench, picks: int) -> Iterator[list[str]]:
    """Decode whole tubes, and PCRs for their pools from the smallest to the largest."""
    yield [
        "Format",
        "Pools",
        "Reads",
        "Recovered with `--pool all`",
        "CPU s",
        "ms per read",
        "PCRs right",
    ]
    compile_kernels()
    for settings in map(tube_settings, _SETTINGS):
        for count in _POOL_COUNTS:
            files, tube = _tube(bench, settings, count)
            simulate(tube, reads := bench.fresh("reads"), _WHOLE)
            start = time.process_time()
            summary = decode_run(Request((reads,), pools=("all",)), out := bench.fresh("decoded"))
            cpu, total = time.process_time() - start, summary["reads"]["total"]
            whole = sum(_is_among(file, out, "pools/*/files") for file in files)
            picked = [files[round(n)] for n in np.linspace(0, count - 1, picks)]
            right = sum(_is_picked(bench, tube, file, seed) for seed, file in enumerate(picked))
            figures = f"{total:,}", f"{whole} of {count}", f"{cpu:.1f}", f"{1000 * cpu / total:.2f}"
            yield [str(settings.format_version), str(count), *figures, f"{right} of {picks}"]


def _tube(bench: Bench, settings: PoolSettings, count: int) -> tuple[list[Path], Path]:
    """Return files of random bytes, the smallest first, and their tube."""
    (folder := bench.fresh("files")).mkdir()
    rng = np.random.default_rng(count)
    for number, share in enumerate(rng.lognormal(0, _SPREAD, count)):
        (folder / f"{number}.bin").write_bytes(rng.bytes(round(share * _MEDIAN_BYTES)))
    encode_tube([folder], tube := bench.fresh("tube"), settings)
    return sorted(folder.iterdir(), key=lambda file: (file.stat().st_size, file.name)), tube


def _is_picked(bench: Bench, tube: Path, file: Path, seed: int) -> bool:
    simulate(tube, reads := bench.fresh("reads"), replace(_PICKED, pick=file.name, seed=seed))
    decode_run(Request((reads,)), out := bench.fresh("decoded"))
    return _is_among(file, out, "files")


def _is_among(file: Path, outdir: Path, folders: str) -> bool:
    return any(it.read_bytes() == file.read_bytes() for it in outdir.glob(f"{folders}/{file.name}"))
