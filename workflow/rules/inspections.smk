# Reads against their design, for anyone's oligos.


rule inspect:
    input:
        design=design_of,
        reads=lambda wildcards: trackable(inspected_reads(wildcards)),
        earlier=earlier_inspection,
        kernels=kernels("reads"),
    output:
        figures=f"{INSPECTION}/inspection.json",
        table=f"{INSPECTION}/oligos.tsv",
        missing=f"{INSPECTION}/missing.fasta",
        multiqc=f"{INSPECTION}/inspection_mqc.json",
        page=report(
            f"{INSPECTION}/report.html",
            caption="../report/inspection.rst",
            category="Inspections",
            labels={"inspection": "{inspection}"},
        ),
    log:
        f"{LOGS}/inspections/{{inspection}}.log",
    wildcard_constraints:
        inspection=one_of(EXPERIMENT.inspections),
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=memory(1000, 20, design_bytes),
    params:
        mdcdna=mdcdna_command,
        folder=subpath(output.figures, parent=True),
        arguments=inspect_arguments,
        fingerprint=lambda wildcards: fingerprint(EXPERIMENT.inspected_reads(wildcards.inspection)),
    shell:
        "{params.mdcdna} inspect --force --threads {threads} -o {params.folder:q}"
        " {params.arguments:q} 2>&1 | tee {log:q}"
