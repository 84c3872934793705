# Compile the kernels into their cache once, or parallel jobs would each do it.


rule warm_up:
    input:
        earlier_kernels,
    output:
        touch(f"{WORK}/kernels/{{part,pools|reads|segments}}"),
    log:
        f"{LOGS}/warm_up.{{part}}.log",
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=memory(2000),
    params:
        mdcdna=mdcdna_command,
        version=__version__,
        flags=warm_up_flags,
    shell:
        "{params.mdcdna} stage warm-up {wildcards.part} --threads {threads} {params.flags}"
        " > {log:q} 2>&1"
