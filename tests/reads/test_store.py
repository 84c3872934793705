import numpy as np
import pytest

from mdcdna.numeric.sequences import NO_QUALITY, pack_reads
from mdcdna.reads import store
from mdcdna.reads.store import Bucket, StoreWriter, label_parts, sources_of

SOURCES, BUCKETS = 4, 3


def write_store(folder, shards):
    """Returns each bucket's reads in the order of the run. The last source repeats the first."""
    folders, expected = [folder / str(n) for n in range(shards)], [[] for _ in range(BUCKETS)]
    for each in folders:
        each.mkdir()
    writers = [StoreWriter(each, BUCKETS) for each in folders]
    for source in range(SOURCES):
        rng = np.random.default_rng(source % (SOURCES - 1))
        reads = pack_reads(rng.integers(0, 5, n, np.uint8) for n in rng.integers(0, 90, 200))
        reads.qualities[:] = rng.choice([0, 17, 41, NO_QUALITY], len(reads.bases))
        identities, buckets = rng.integers(1, 2**63, 200, np.uint64), rng.integers(0, BUCKETS, 200)
        labels = label_parts(source, 0, identities, np.arange(200))
        writers[-source % shards].add(reads, labels, buckets)
        for bucket in range(BUCKETS * (source < SOURCES - 1)):
            expected[bucket].append(reads.take(np.flatnonzero(buckets == bucket)))
    for writer in writers:
        writer.close()
    return folders, expected


@pytest.mark.parametrize("shards", [1, 3, 6])
def test_a_bucket_gives_its_reads_once_and_in_the_order_of_the_run(tmp_path, monkeypatch, shards):
    monkeypatch.setattr(store, "_CHUNK_BYTES", 20_000)
    folders, expected = write_store(tmp_path, shards)
    for number, parts in enumerate(expected):
        (reads, labels), duplicates = Bucket(folders, number).read()
        assert reads.texts() == [text for part in parts for text in part.texts()]
        assert reads.qualities.tolist() == [q for part in parts for q in part.qualities]
        assert np.bincount(sources_of(labels["key"])).tolist() == [part.size for part in parts]
        assert duplicates == parts[0].size


def test_a_share_takes_duplicates_together(tmp_path):
    folders, expected = write_store(tmp_path, 2)
    (reads, labels), duplicates = Bucket(folders, 0).read(0.5)
    assert reads.size == pytest.approx(sum(part.size for part in expected[0]) / 2, rel=0.25)
    assert duplicates == (sources_of(labels["key"]) == 0).sum()


def test_a_body_that_counts_in_another_bucket_is_still_a_read_of_its_own():
    labels = store.label_parts(0, 0, np.arange(1, 5, dtype=np.uint64), np.array([0, 0, 1, 2, 3]))
    labels["first"][4] = False
    assert store.origins_of(labels[[0, 1, 2, 4]]).tolist() == [1, 1, 2, 3]
