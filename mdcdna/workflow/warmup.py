"""Compile the kernels into their cache, by taking a tiny pool along every path."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mdcdna.codes.channel import Channel, EditChannel
from mdcdna.codes.fitting.fit import featureless
from mdcdna.formats.encode import encode_files
from mdcdna.formats.mdc.oligo_code import OligoCode
from mdcdna.formats.registry import VERSIONS
from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.ordering.contents import gather
from mdcdna.lab.ordering.order import write_order
from mdcdna.lab.simulation.simulate import simulate_run
from mdcdna.numeric.compiling.ahead import compiling_ahead
from mdcdna.pipeline.decode import decode_run
from mdcdna.pipeline.request import Request
from mdcdna.support.results import OLIGOS_NAME
from mdcdna.support.scratch import temporary_folder

_SETTINGS = {1: PoolSettings(compress=False), 2: PoolSettings(compress=False, density=1.0)}


def compile_kernels(part: str = "reads", threads: int = 1, versions: Sequence[int] = ()) -> None:
    """Compile one part, with those before it: `pools`, `reads`, then `segments`.

    `versions` are the pool formats to compile for. The default is all.
    """
    for version in versions or VERSIONS:
        with (
            temporary_folder() as folder,
            compiling_ahead(f"warm-up {part} {version}", threads),
        ):
            _make_pool(folder, _SETTINGS[version])
            if part != "pools":
                _decode_reads(folder)
            if part != "pools" and version == 1:
                channel = EditChannel.from_rate(0.1)
                _decode_oligo(featureless(channel), "joint")  # as when a fit pays off
                if part == "segments":
                    _decode_oligo(channel, "segments")


def _make_pool(folder: Path, settings: PoolSettings) -> None:
    (folder / "sample").write_bytes(bytes(range(256)) * 4)
    encode_files([folder / "sample"], folder / "pool", settings)
    write_order(gather([folder / "pool"]), ["csv"], folder / "order")
    simulate_run(folder / "pool" / OLIGOS_NAME, folder / "run" / "noisy.fastq.gz", coverage=3)


def _decode_reads(folder: Path) -> None:
    """Decode noisy reads, which reach the second pass, and a pair of mates, which are merged."""
    oligo = (folder / "pool" / OLIGOS_NAME).read_text().split()[1]
    mate = oligo[::-1].translate(str.maketrans("ACGT", "TGCA"))
    records = [
        f"pair\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{bases[:150]}\t{'I' * 150}\n"
        for flag, bases in ((77, oligo), (141, mate))
    ]
    (folder / "run" / "pair.sam").write_text("".join(["@HD\tVN:1.6\n", *records]))
    decode_run(Request((folder / "run",)), folder / "decoded")


def _decode_oligo(channel: Channel, method: str) -> None:
    code = OligoCode.from_profile("mdc-2")
    code.decode([code.encode(np.zeros(code.k, np.uint8))] * 2, channel, method=method)
