# Snakemake deletes declared outputs before a retry, so the history and the checkpoint are none.
rule simulate_case:
    output:
        f"{RESULTS}/runs/{{run}}/summary.json",
    log:
        f"{RESULTS}/logs/simulate_case/{{run}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/{{run}}.tsv"
    priority: wiring.priority
    group:
        wiring.group
    conda:
        ENVIRONMENT
    threads: wiring.threads
    resources:
        mem_mb=wiring.memory_mb,
        runtime=wiring.runtime,
    params:
        results=wiring.results,
    shell:
        "llgpipe job simulate_case {params.results:q} --of={wildcards.run} --threads={threads} >> {log:q} 2>&1"
