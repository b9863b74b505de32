# Snakemake deletes declared outputs before a retry, so the history and the checkpoint are none.
# The job writes its own benchmark: Snakemake would measure a process that only waits for the run.
# Without exec, SIGTERM would end the shell, and Snakemake would not wait for the checkpoint.
rule simulate_case:
    output:
        f"{RESULTS}/runs/{{run}}/summary.json",
    log:
        f"{RESULTS}/logs/simulate_case/{{run}}.log",
    priority: wiring.priority
    group:
        wiring.group
    threads: wiring.threads
    resources:
        mem_mb=wiring.memory_mb,
        runtime=wiring.runtime,
    params:
        results=wiring.results,
        verify=wiring.verify,
    shell:
        "exec llgpipe job simulate_case {params.results:q} --of={wildcards.run} --threads={threads} > {log:q} 2>&1"
