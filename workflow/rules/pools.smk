# Files to oligos, order files and simulated reads.
#
# Oligos and order files may have been paid for, and Snakemake deletes the outputs of a job that it
# reruns. So `encode` and `order` declare only a receipt, and their commands never replace a file.


# `encode` keeps the plan beside its pool, and follows that copy while the options stay the same.
rule plan:
    input:
        files=lambda wildcards: trackable(EXPERIMENT.files(wildcards.pool)),
        kernels=kernels("pools"),
    output:
        f"{WORK}/pools/{{pool}}/plan.json",
    log:
        f"{LOGS}/pools/{{pool}}/plan.log",
    wildcard_constraints:
        pool=one_of(filter(EXPERIMENT.is_planned, EXPERIMENT.pools)),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(800),
    params:
        mdcdna=mdcdna_command,
        arguments=plan_arguments,
        fingerprint=lambda wildcards: fingerprint(EXPERIMENT.files(wildcards.pool)),
    shell:
        "{params.mdcdna} plan -o {output:q} {params.arguments:q} 2>&1 | tee {log:q}"


rule encode:
    input:
        plan_of,
        files=lambda wildcards: trackable(EXPERIMENT.files(wildcards.pool)),
        kernels=kernels("pools"),
    output:
        touch(f"{WORK}/pools/{{pool}}/encoded"),
    log:
        f"{LOGS}/pools/{{pool}}/encode.log",
    wildcard_constraints:
        pool=one_of(EXPERIMENT.pools),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=encode_memory,
    params:
        mdcdna=mdcdna_command,
        folder=POOL,
        arguments=encode_arguments,
        fingerprint=lambda wildcards: fingerprint(EXPERIMENT.files(wildcards.pool)),
    shell:
        "{params.mdcdna} encode -o {params.folder:q} {params.arguments:q} 2>&1 | tee {log:q}"


rule order:
    input:
        oligos=lambda wildcards: oligos_of(wildcards.pool),
        kernels=kernels("pools"),
    output:
        touch(f"{WORK}/pools/{{pool}}/ordered"),
    log:
        f"{LOGS}/pools/{{pool}}/order.log",
    wildcard_constraints:
        pool=one_of(name for name, pool in EXPERIMENT.pools.items() if pool.get("vendors")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(800, 2, pool_bytes),
    params:
        mdcdna=mdcdna_command,
        folder=POOL,
        flags=order_flags,
    shell:
        "{params.mdcdna} order {params.flags:q} -- {params.folder:q} 2>&1 | tee {log:q}"


# Lets a pool's file be a target or an input. `update` keeps Snakemake from deleting it.
rule pool_file:
    input:
        makers_of_file,
    output:
        update(f"{POOL}/{{name}}"),
    log:
        f"{LOGS}/pools/{{pool}}/{{name}}.log",
    wildcard_constraints:
        pool=one_of(EXPERIMENT.pools),
        name=r"oligos\.fasta|manifest\.json|plan\.json|catalogue\.tsv|order/[^/]+",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(100),
    shell:
        "ls -l -- {output:q} > {log:q} 2>&1"


rule simulate:
    input:
        oligos=lambda wildcards: oligos_of(EXPERIMENT.runs[wildcards.run]["pool"]),
        kernels=kernels("pools"),
    output:
        f"{RUN}/simulated/reads.fastq.gz",
    log:
        f"{LOGS}/runs/{{run}}/simulate.log",
    wildcard_constraints:
        run=one_of(filter(is_plain_simulation, EXPERIMENT.runs)),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(600, 0.7, simulated_pool_bytes),
    params:
        mdcdna=mdcdna_command,
        folder=lambda wildcards: simulated_folder(wildcards.run),
        pool=lambda wildcards: POOL.format(pool=EXPERIMENT.runs[wildcards.run]["pool"]),
        flags=lambda wildcards: as_flags(EXPERIMENT.runs[wildcards.run]["simulate"]),
    shell:
        "{params.mdcdna} simulate -o {params.folder:q} {params.flags:q} -- {params.pool:q}"
        " > {log:q} 2>&1"


# A sequencer's run is a folder of files.
use rule simulate as simulate_sequencer with:
    output:
        directory(f"{RUN}/simulated/{{sequencer}}"),
    log:
        f"{LOGS}/runs/{{run}}/simulate-{{sequencer}}.log",
    wildcard_constraints:
        run=one_of(filter(sequencer_of, EXPERIMENT.runs)),
        sequencer="illumina|nanopore",
