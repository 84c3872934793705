"""Decode the first reads of a run, as if the sequencer had been stopped early."""

import gzip
import math
from pathlib import Path

from mdcdna.pipeline.decode import decode_run
from mdcdna.pipeline.request import Request
from mdcdna.support.results import Summary
from mdcdna.support.scratch import temporary_folder

_HALVINGS = 6  # which leave 2% of doubt in a range of fourfold


class RunPrefixes:
    """`run` holds gzipped FASTQ files, each in random order. `data` is the file stored."""

    def __init__(self, run: Path, data: Path) -> None:
        self._data, self._scratch = data, run.parent
        self._files = {
            path.stem: gzip.decompress(path.read_bytes()).splitlines(keepends=True)
            for path in run.glob("*.gz")
        }
        self.size = sum(len(lines) for name, lines in self._files.items() if "_R2" not in name) // 4

    def decode(self, count: float) -> tuple[Summary, bool]:
        """Decode the first `count` reads. Return the summary, and whether the file came back."""
        with temporary_folder(self._scratch) as folder:
            for file, lines in self._files.items():
                kept = round(len(lines) / 4 * count / self.size)
                Path(folder, file).write_bytes(b"".join(lines[: 4 * kept]))
            request = Request(tuple(Path(folder, file) for file in self._files))
            summary = decode_run(request, Path(folder, "out"))
            result = Path(folder, "out", "files", self._data.name)
            return summary, result.exists() and result.read_bytes() == self._data.read_bytes()

    def fewest(self, low: float) -> float:
        """Bisect from `low` up for the fewest reads that decode. Infinite if even all fail."""
        high = float(self.size)
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.decode(middle)[1] else (middle, high)
        return math.sqrt(low * high) if high < self.size or self.decode(high)[1] else math.inf
