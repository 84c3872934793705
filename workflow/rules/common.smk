# Paths, input functions and resources.

import os
import re
import shlex
import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

from mdcdna import __version__
from mdcdna.workflow.targets import NOT_SETTINGS, as_flags, can_run_commands
from mdcdna.workflow.listing import list_paths
from mdcdna.pipeline.table import ARCHIVE_SHARE, ASSEMBLE, GATHERING, NEEDED, STAGES, SURVEY
from mdcdna.workflow import LAUNCHER

ENVIRONMENT = "../../envs/mdcdna.yaml"
OUTDIR = EXPERIMENT.outdir
WORK = EXPERIMENT.work
LOGS = f"{OUTDIR}/logs"
POOL = f"{OUTDIR}/pools/{{pool}}"
RUN = f"{OUTDIR}/runs/{{run}}"
INSPECTION = f"{OUTDIR}/inspections/{{inspection}}"
# The number of shards is in the path, so that the pieces of two different splits never meet.
STAGE_FOLDERS = f"{WORK}/runs/{{run}}/{{shards}}-shards"
STAGE_LOGS = f"{LOGS}/runs/{{run}}/{{shards}}-shards"

IN_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
if workflow.is_main_process and not IN_CONDA and not can_run_commands():
    logger.warning("This Python lacks what mdcdna's jobs import. Add `--sdm conda` to run them.")


def one_of(names):
    """A wildcard constraint that matches only these names."""
    return "(?:{})".format("|".join(map(re.escape, names)) or "(?!)")


def mdcdna_command(wildcards, resources):
    """Because it takes `resources`, Snakemake reruns nothing when the install moves."""
    return shlex.join(["python" if IN_CONDA else sys.executable, "-P", str(LAUNCHER)])


def memory(base, per_mb=0, size=lambda wildcards: 0):
    """Megabytes: `base`, plus `per_mb` for each megabyte of `size`. Each retry doubles it."""
    return lambda wildcards, attempt: (
        round(base + per_mb * size(wildcards) / 1e6) * 2 ** (attempt - 1)
    )


def pool_bytes(wildcards):
    return EXPERIMENT.fasta_bytes(wildcards.pool)


def encode_memory(wildcards, attempt):
    """A solid archive's compressor takes up to 0.7 GB, and a plan may choose one."""
    pool = wildcards.pool
    may_be_solid = EXPERIMENT.is_planned(pool) or EXPERIMENT.pools[pool].get("solid")
    return memory(1300 if may_be_solid else 600, 0.5, pool_bytes)(wildcards, attempt)


def simulated_pool_bytes(wildcards):
    return EXPERIMENT.fasta_bytes(EXPERIMENT.runs[wildcards.run]["pool"])


def run_bytes(wildcards):
    return EXPERIMENT.input_bytes(wildcards.run)


def shard_bytes(wildcards):
    return run_bytes(wildcards) / EXPERIMENT.shards(wildcards.run)


def stage_memory(stage):
    def size(wildcards):
        listed = Path(stage_folder(wildcards), "survey", NEEDED)
        gathers = not listed.exists() or GATHERING in listed.read_text().split()
        reads = shard_bytes(wildcards) if stage.sharded else run_bytes(wildcards)
        return reads * (1 if gathers else ARCHIVE_SHARE)

    return memory(stage.memory_mb, stage.memory_per_input, size)


def everything(wildcards):
    """Snakemake makes a missing file again only if it is asked for by name."""
    pools, runs = EXPERIMENT.pools, EXPERIMENT.runs
    if not pools and not runs and not EXPERIMENT.inspections:
        raise WorkflowError("The config has no `pools` and no `runs`. See config/README.md.")
    return [
        *expand(f"{INSPECTION}/report.html", inspection=EXPERIMENT.inspections),
        *(f"{WORK}/pools/{pool}/encoded" for pool in EXPERIMENT.encodable_pools()),
        *(f"{WORK}/pools/{pool}/ordered" for pool in pools if pools[pool].get("vendors")),
        *(f"{WORK}/runs/{run}/{name}" for run in runs for name in ("assembled", "verified")),
        *(
            f"{OUTDIR}/runs/{run}/{name}"
            for run in runs
            for name in ("summary.json", "report.html")
        ),
    ]


def kernels(part):
    """Ancient, so that compiling for a new run does not rerun the finished ones."""
    return ancient(f"{WORK}/kernels/{part}")


def warm_up_flags(wildcards):
    version = EXPERIMENT.only_format()
    return as_flags({"format": version} if version else {})


def earlier_kernels(wildcards):
    return {"reads": kernels("pools"), "segments": kernels("reads")}.get(wildcards.part, [])


def decoder_kernels(wildcards):
    segments = EXPERIMENT.runs[wildcards.run].get("decoder") == "segments"
    return kernels("segments" if segments else "reads")


def trackable(paths):
    """Snakemake takes braces for wildcards. The fingerprint still watches such paths."""
    return [path for path in paths if not re.search("[{}<>]", path)]


def fingerprint(paths):
    """Snakemake does not look inside a folder, and misses a file swapped for an older one."""
    made = [path for path in paths if any(rule.is_producer(path) for rule in workflow.rules)]
    return list_paths(tuple(path for path in paths if path not in made)).fingerprint


def oligos_of(pool):
    if EXPERIMENT.can_encode(pool):
        return f"{WORK}/pools/{pool}/encoded"
    return before_update(str(EXPERIMENT.main_file(pool)))


def makers_of_file(wildcards):
    """The receipt, and the log: a failed job leaves only that to show the file is out of date."""
    if wildcards.name.startswith("order/"):
        receipt, step = "ordered", "order"
    elif EXPERIMENT.can_encode(wildcards.pool):
        receipt, step = "encoded", "encode"
    else:
        return []
    return [f"{WORK}/pools/{wildcards.pool}/{receipt}", f"{LOGS}/pools/{wildcards.pool}/{step}.log"]


def sequencer_of(run):
    return EXPERIMENT.runs[run].get("simulate", {}).get("sequencer")


def is_plain_simulation(run):
    return "simulate" in EXPERIMENT.runs[run] and not sequencer_of(run)


def simulated_folder(run):
    return f"{OUTDIR}/runs/{run}/simulated/{sequencer_of(run) or ''}".removesuffix("/")


def reads_of(run):
    if is_plain_simulation(run):
        return (f"{simulated_folder(run)}/reads.fastq.gz",)
    return EXPERIMENT.reads(run) or (simulated_folder(run),)


def manifest_of(wildcards):
    """Reads need the pool that was ordered, whatever has become of its files since."""
    run = EXPERIMENT.runs[wildcards.run]
    if "pool" not in run or "simulate" in run:  # a rehearsal knows only its reads
        return []
    if EXPERIMENT.is_tube(run["pool"]):  # no one manifest describes it
        return []
    manifest = f"{OUTDIR}/pools/{run['pool']}/manifest.json"
    return [before_update(manifest) if os.path.exists(manifest) else manifest]


def plan_arguments(wildcards):
    flags = as_flags(EXPERIMENT.plan_options(wildcards.pool))
    return [*flags, "--", *EXPERIMENT.files(wildcards.pool)]


def plan_of(wildcards):
    is_planned = EXPERIMENT.is_planned(wildcards.pool)
    return [f"{WORK}/pools/{wildcards.pool}/plan.json"] if is_planned else []


def order_flags(wildcards):
    """A tube gets a further order for the pools that were added to it."""
    vendors = EXPERIMENT.pools[wildcards.pool]["vendors"]
    return as_flags({"vendors": vendors, "added": EXPERIMENT.is_tube(wildcards.pool)})


def encode_arguments(wildcards):
    pool = EXPERIMENT.pools[wildcards.pool]
    flags = as_flags(pool, skip=NOT_SETTINGS)
    for plan in plan_of(wildcards):
        flags = as_flags({"plan": plan, "forbid": pool.get("forbid", [])})
    return [*flags, "--", *EXPERIMENT.files(wildcards.pool)]


def survey_arguments(wildcards):
    run = EXPERIMENT.runs[wildcards.run]
    run = run | {"select": EXPERIMENT.selection(wildcards.run)}
    flags = as_flags(run, skip=("reads", "pool", "simulate", "shards"))
    manifest = [f"--manifest={path}" for path in manifest_of(wildcards)]
    return [*flags, *manifest, "--", *reads_of(wildcards.run)]


def reads_fingerprint(wildcards):
    return fingerprint(EXPERIMENT.reads(wildcards.run))


def design_of(wildcards):
    inspection = EXPERIMENT.inspections[wildcards.inspection]
    if "design" in inspection:
        return trackable([EXPERIMENT.design(wildcards.inspection)])
    return oligos_of(EXPERIMENT.inspected_pool(wildcards.inspection))


def design_bytes(wildcards):
    if pool := EXPERIMENT.inspected_pool(wildcards.inspection):
        return EXPERIMENT.fasta_bytes(pool)
    return list_paths((EXPERIMENT.design(wildcards.inspection),)).size


def inspected_reads(wildcards):
    run = EXPERIMENT.inspections[wildcards.inspection].get("run")
    return reads_of(run) if run else EXPERIMENT.inspected_reads(wildcards.inspection)


def earlier_inspection(wildcards):
    since = EXPERIMENT.inspections[wildcards.inspection].get("since")
    return [f"{OUTDIR}/inspections/{since}/inspection.json"] if since else []


def inspect_arguments(wildcards):
    name = wildcards.inspection
    flags = as_flags(EXPERIMENT.inspections[name], skip=("design", "pool", "reads", "run", "since"))
    since = [f"--since={os.path.dirname(path)}" for path in earlier_inspection(wildcards)]
    return [*flags, *since, "--", EXPERIMENT.design(name), *inspected_reads(wildcards)]


def stage_folder(wildcards):
    shards = wildcards.get("shards") or EXPERIMENT.shards(wildcards.run)
    return STAGE_FOLDERS.format(run=wildcards.run, shards=shards)


def folder_pattern(stage):
    folder = f"{STAGE_FOLDERS}/{stage.name}"
    return f"{folder}/{{shard}}" if stage.sharded else folder


def log_pattern(stage):
    return f"{STAGE_LOGS}/{stage.name}" + (".{shard}.log" if stage.sharded else ".log")


def outputs_of(stage):
    def folders(wildcards):
        folder = f"{stage_folder(wildcards)}/{stage.name}"
        shards = int(wildcards.get("shards") or EXPERIMENT.shards(wildcards.run))
        return [f"{folder}/{shard}" for shard in range(shards)] if stage.sharded else [folder]

    return folders


def stages_with_work(wildcards):
    """A pool of format 1 needs all stages. For any other run, only the survey can tell."""
    if EXPERIMENT.format_of(EXPERIMENT.runs[wildcards.run].get("pool")) == 1:
        return STAGES
    shards = wildcards.get("shards") or EXPERIMENT.shards(wildcards.run)
    listed = checkpoints.list_stages.get(run=wildcards.run, shards=shards).output[0]
    names = Path(listed).read_text().split()
    return [stage for stage in STAGES if stage.name in names]


def outputs_before(stage):
    """The folders of the last stage before this one that has work, or else the survey's."""

    def folders(wildcards):
        earlier = STAGES[: STAGES.index(stage)]
        with_work = [other for other in earlier if other in stages_with_work(wildcards)]
        return outputs_of([SURVEY, *with_work][-1])(wildcards)

    return folders


def all_stages(wildcards):
    """A stage may read any earlier one. Listing them all for the last keeps them until then."""
    return [
        folder for stage in stages_with_work(wildcards) for folder in outputs_of(stage)(wildcards)
    ]
