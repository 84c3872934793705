# Reads to solved blocks: one rule for each stage in mdcdna/pipeline/table.py.
#
# Every other stage is split into shards, and the one after it waits for them all. A stage
# that has no work in a run gets no job.


wildcard_constraints:
    shards=r"\d+",
    shard=r"\d+",


rule survey:
    input:
        reads=lambda wildcards: trackable(reads_of(wildcards.run)),
        manifest=manifest_of,
        kernels=decoder_kernels,
    output:
        temp(directory(f"{STAGE_FOLDERS}/survey")),
    log:
        f"{STAGE_LOGS}/survey.log",
    wildcard_constraints:
        run=one_of(EXPERIMENT.runs),
    conda:
        ENVIRONMENT
    threads: SURVEY.threads
    resources:
        mem_mb=stage_memory(SURVEY),
    params:
        mdcdna=mdcdna_command,
        work=stage_folder,
        arguments=survey_arguments,
        fingerprint=reads_fingerprint,
    shell:
        "{params.mdcdna} stage survey --work {params.work:q} --shards {wildcards.shards}"
        " --threads {threads} {params.arguments:q} > {log:q} 2>&1"


# The list outlasts the survey's folder, so that a finished run is not surveyed again.
checkpoint list_stages:
    input:
        outputs_of(SURVEY),
    output:
        f"{WORK}/runs/{{run}}/{{shards}}-shards.stages",
    log:
        f"{STAGE_LOGS}/list_stages.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        name=NEEDED,
    shell:
        "cp -- {input:q}/{params.name} {output:q} 2> {log:q}"


for stage in STAGES:

    rule:
        name:
            stage.name
        input:
            outputs_before(stage),
        output:
            temp(directory(folder_pattern(stage))),
        log:
            log_pattern(stage),
        conda:
            ENVIRONMENT
        threads: stage.threads
        resources:
            mem_mb=stage_memory(stage),
        params:
            mdcdna=mdcdna_command,
            work=stage_folder,
            stage=stage.name,
            shard=lambda wildcards: wildcards.get("shard", 0),
        shell:
            "{params.mdcdna} stage {params.stage} --work {params.work:q}"
            " --shards {wildcards.shards} --shard {params.shard} --threads {threads}"
            " > {log:q} 2>&1"
