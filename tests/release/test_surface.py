import gzip
import json
import pickle
from pathlib import Path

import pytest

from mdcdna import EditChannel, reconstruct
from tests.release.surface import PARTS, RELEASED

CHANNELS = Path(__file__).with_name("channels.pickle.gz")


@pytest.mark.parametrize("part", PARTS)
def test_every_released_name_is_still_there(tmp_path, part):
    released = set(json.loads(RELEASED.read_text())[part])
    assert released and not released - set(PARTS[part](tmp_path))


def test_channels_pickled_by_the_first_release_still_load():
    plain, fitted = pickle.loads(gzip.decompress(CHANNELS.read_bytes()))
    assert plain == EditChannel(0.05, 0.04, 0.01)
    chances = reconstruct(["ACGTTGCA" * 5] * 2, "N" * 40, fitted)
    assert "".join("ACGT"[base] for base in chances.argmax(axis=1)) == "ACGTTGCA" * 5
