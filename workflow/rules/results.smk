# Files, the report and the verdict.
#
# Snakemake deletes the outputs of a failed job. So `assemble` and `report` succeed even when
# recovery does not, and `verify` fails with the reason.


# files/ and partial/ are not declared: Snakemake would empty them, and the user's files with them.
rule assemble:
    input:
        outputs_of(SURVEY),
        all_stages,
    output:
        summary=f"{RUN}/summary.json",
        receipt=touch(f"{WORK}/runs/{{run}}/assembled"),
    log:
        f"{LOGS}/runs/{{run}}/assemble.log",
    wildcard_constraints:
        run=one_of(EXPERIMENT.runs),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=stage_memory(ASSEMBLE),
    params:
        mdcdna=mdcdna_command,
        work=stage_folder,
        shards=lambda wildcards: EXPERIMENT.shards(wildcards.run),
        folder=subpath(output.summary, parent=True),
        # The stages' folders are gone after a run, so a change must be noticed here too.
        request=survey_arguments,
        fingerprint=reads_fingerprint,
    shell:
        "{params.mdcdna} stage assemble --work {params.work:q} --shards {params.shards}"
        " -o {params.folder:q} > {log:q} 2>&1"


rule report:
    input:
        summary=f"{RUN}/summary.json",
    output:
        page=report(
            f"{RUN}/report.html",
            caption="../report/run.rst",
            category="Sequencing runs",
            labels={"run": "{run}"},
        ),
        multiqc=f"{RUN}/mdcdna_mqc.json",
    log:
        f"{LOGS}/runs/{{run}}/report.log",
    wildcard_constraints:
        run=one_of(EXPERIMENT.runs),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(400),
    params:
        mdcdna=mdcdna_command,
        folder=subpath(input.summary, parent=True),
    shell:
        "{params.mdcdna} report -- {params.folder:q} > {log:q} 2>&1"


rule verify:
    input:
        summary=f"{RUN}/summary.json",
        page=f"{RUN}/report.html",
        receipt=f"{WORK}/runs/{{run}}/assembled",
    output:
        touch(f"{WORK}/runs/{{run}}/verified"),
    log:
        f"{LOGS}/runs/{{run}}/verify.log",
    wildcard_constraints:
        run=one_of(EXPERIMENT.runs),
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(200),
    params:
        mdcdna=mdcdna_command,
        folder=subpath(input.summary, parent=True),
    shell:
        "{params.mdcdna} stage verify -- {params.folder:q} 2>&1 | tee {log:q}"
