def cores_for(wildcards):
    return workflow.cores if STUDIES[wildcards.study].all_cores else 1


def memory_for(wildcards):
    return STUDIES[wildcards.study].mem_mb
