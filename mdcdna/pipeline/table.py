"""The stages of a run, in order. The command, `decode` and the workflow's rules all go by it.

Snakemake reads this file before any job has an environment, so it imports nothing of ours.
"""

from typing import NamedTuple


class Stage(NamedTuple):
    name: str
    help: str
    sharded: bool
    threads: int  # that a job asks for
    memory_mb: int  # that a job asks for, whatever its input
    memory_per_input: int = 0  # more, in times the size of its share of the read files


NEEDED = "stages.txt"  # in the survey's folder: the stages that have work in this run, one a line
# In a run without `collect`, no job holds all reads. A job then holds at most an archive, whose
# size is up to this share of the read files'.
GATHERING, ARCHIVE_SHARE = "collect", 0.1
SURVEY = Stage("survey", "Find the read files, their formats and their primers.", False, 4, 2400)
STAGES = (
    Stage("prepare", "Cut one shard of the reads, and store their parts.", True, 4, 800),
    Stage("collect", "Drop duplicates, and link the reads that share a header.", False, 1, 800, 4),
    Stage("cluster", "Link similar reads, for one shard of the seeds.", True, 4, 2000, 8),
    Stage("group", "Turn the links into clusters.", False, 1, 800, 1),
    Stage("decode", "Decode one shard of the clusters.", True, 4, 800, 6),
    Stage("refit", "Fit the channel on the decoded oligos.", False, 1, 800, 2),
    Stage("retry", "Decode one shard of the failed clusters again.", True, 4, 800, 6),
    Stage("route", "Choose the pools, and sort what they have into blocks.", False, 1, 800, 1),
    Stage("solve", "Solve one shard of the blocks.", True, 4, 1600),
)
"""Between `SURVEY` and `ASSEMBLE`. These take no options of their own."""
ASSEMBLE = Stage(
    "assemble", "Write the files and summary.json, also when recovery fails.", False, 1, 800, 1
)
