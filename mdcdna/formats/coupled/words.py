"""Between a block's bytes and its whitened word."""

import zlib

import numpy as np

from mdcdna.archive.table import Content
from mdcdna.codes.coupled.chain import build_chain
from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.geometry import CHECK_BYTES, CoupledGeometry
from mdcdna.formats.coupled.headers import block_headers
from mdcdna.numeric.generator import draws
from mdcdna.numeric.sequences import Bases

_WHITENING_SEED = 1 << 48
_SHIFTS = np.array([6, 4, 2, 0], np.uint8)


def encode_word(archive: Content, geometry: CoupledGeometry, salt: int, block: int) -> Bases:
    """Return the symbols of one block, column after column."""
    span = geometry.byte_range(block)
    data = bytes(archive[span.start : span.stop]).ljust(geometry.block_bytes, b"\0")
    chain = build_chain(geometry.chain_counts(block))
    word = chain.encode(_symbols_of(data + _check_of(data, salt)))
    return word ^ _whitening(salt, block, len(word))


def block_symbols(archive: Content, geometry: CoupledGeometry, salt: int, block: int) -> Bases:
    """Return a block's bodies (rows, body) as they are before the encoder's substitutions."""
    headers = block_headers(geometry, salt, block)
    word = encode_word(archive, geometry, salt, block)
    return np.hstack([headers, word.reshape(-1, len(headers)).T])


def open_wave(geometry: CoupledGeometry, salt: int, block: int) -> Wave:
    """Return a wave that knows the block's headers and has had no evidence yet."""
    chain = build_chain(geometry.chain_counts(block))
    target = chain.syndrome(_whitening(salt, block, chain.counts.symbols))
    return Wave(chain, target, block_headers(geometry, salt, block))


def data_of(geometry: CoupledGeometry, salt: int, block: int, wave: Wave) -> tuple[bytes, bool]:
    """Return the block's bytes and True if its CRC holds, or else their sure start and False."""
    chain, size = wave.chain, len(geometry.byte_range(block))
    symbols = (wave.word() ^ _whitening(salt, block, chain.counts.symbols))[chain.data]
    a, b, c, d = symbols.reshape(-1, 4).T
    content = ((a << 6) | (b << 4) | (c << 2) | d).tobytes()
    data, check = content[:-CHECK_BYTES], content[-CHECK_BYTES:]
    if check == _check_of(data, salt):
        return data[:size], True
    # A wave that is sure of everything and fails the CRC is wrong in a place that nobody knows.
    sections = 0 if wave.finished else wave.sure_sections()
    return data[: min(chain.counts.data * sections // chain.counts.sections // 4, size)], False


def _check_of(data: bytes, salt: int) -> bytes:
    return zlib.crc32(data, zlib.crc32(salt.to_bytes(4, "big"))).to_bytes(CHECK_BYTES, "big")


def _symbols_of(data: bytes) -> Bases:
    return ((np.frombuffer(data, np.uint8)[:, None] >> _SHIFTS) & 3).astype(np.uint8).ravel()


def _whitening(salt: int, block: int, symbols: int) -> Bases:
    drawn = draws(_WHITENING_SEED + (block << 32) + salt, np.arange(-(-symbols // 32)))
    return _symbols_of(drawn.astype(">u8").tobytes())[:symbols]
