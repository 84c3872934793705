"""Pools to test with, and ways to damage them."""

import hashlib

import numpy as np

from mdcdna.archive.unpack import write_files
from mdcdna.formats.encode import encode_files
from mdcdna.formats.mdc.decode.blocks.find import identify_pools
from mdcdna.formats.mdc.decode.blocks.pool import Payloads
from mdcdna.formats.mdc.decode.blocks.solve import archive_of, solve_block, split_blocks
from mdcdna.formats.mdc.encode.oligos import pool_payloads, spec_of
from mdcdna.formats.mdc.geometry import RESERVED_INDEXES, plan_geometry
from mdcdna.formats.mdc.header import open_messages
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.formats.settings import PoolSettings
from mdcdna.numeric.sequences import to_bases

SPEC = spec_for("mdc-2")


def noise(size, seed=0):
    """Bytes that do not depend on any library's random stream."""
    return hashlib.shake_128(str(seed).encode()).digest(size)


def save(folder, files):
    """None stands for an empty folder. Returns the top-level paths."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            (folder / name).mkdir()
        else:
            (folder / name).write_bytes(content)
    return sorted({folder / name.split("/")[0] for name in files})


def tree(folder):
    return {
        path.relative_to(folder).as_posix(): None if path.is_dir() else path.read_bytes()
        for path in folder.rglob("*")
        if not path.is_dir() or not any(path.iterdir())
    }


def sequences(pool_folder):
    return (pool_folder / "oligos.fasta").read_text().split()[1::2]


def certain(indexes, payloads):
    return Payloads(indexes, payloads, np.ones(len(indexes)), np.ones(len(indexes), np.int64))


def read_oligos(pool_folder, settings):
    spec, lines = spec_of(settings), sequences(pool_folder)
    bodies = to_bases("".join(lines)).reshape(len(lines), -1)[:, len(settings.primers.five) :]
    return certain(*open_messages(spec, bodies[:, spec.inner.data_positions]))


def make_pool(folder, files, **settings):
    """Encode the files into folder/pool. Returns the manifest and the oligos, all read right."""
    settings = PoolSettings(**settings)
    manifest = encode_files(save(folder / "in", files), folder / "pool", settings)
    return manifest, read_oligos(folder / "pool", settings)


def craft_pool(table, content=b"", tag=0x12345678):
    """The oligos of any archive, however wrong."""
    geometry = plan_geometry(2 * len(table) + len(content), SPEC, 0.25)
    archive = (table + content).ljust(geometry.data * SPEC.payload - len(table), b"\0") + table[
        ::-1
    ]
    batches = list(pool_payloads(archive, SPEC, tag, geometry))
    return certain(*(np.concatenate(part) for part in zip(*batches, strict=True)))


def recover(spec, oligos, outdir, overwrite=False):
    """All steps of assembly, for the most abundant pool."""
    pool = identify_pools(spec, oligos)[0]
    solved = (solve_block(pool, block) for block in split_blocks(pool, oligos))
    return write_files(archive_of(pool, solved), outdir, overwrite)


def mix(*parts):
    return Payloads(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def strays(count, rng, spec=SPEC):
    payloads = rng.integers(0, 256, (count, spec.payload), np.uint8)
    return certain(rng.integers(0, 1 << 26, count), payloads)


def without_descriptors(oligos):
    return oligos.take(oligos.indexes >= RESERVED_INDEXES)


def coded_rows(oligos):
    """Where in `oligos` each position lies, while they are in the FASTA's order."""
    return np.flatnonzero(oligos.indexes >= RESERVED_INDEXES)


def drop(oligos, positions):
    kept = np.ones(len(oligos.indexes), bool)
    kept[coded_rows(oligos)[positions]] = False
    return oligos.take(kept)


def corrupt(oligos, positions, rng, confidence=1.0, share=0.7):
    """Change about this share of the words of these oligos, and at least one."""
    oligos, rows = oligos.take(np.arange(len(oligos.indexes))), coded_rows(oligos)[positions]
    words = oligos.payloads.view(np.uint16)
    hit = rng.random((len(rows), words.shape[1])) < share
    hit[np.arange(len(rows)), rng.integers(0, words.shape[1], len(rows))] = True
    words[rows] ^= rng.integers(1, 65536, hit.shape, np.uint16) * hit
    oligos.confidence[rows] = confidence
    return oligos
