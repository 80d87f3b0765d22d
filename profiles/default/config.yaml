# riskpaths keeps its own locks, so that a killed run needs no flags.
nolock: true
rerun-incomplete: true
# The digests in the receipts' names already cover settings and code.
rerun-triggers: mtime
# The stages share this process, and with it their imports, compiled code and Dask cluster.
force-use-threads: true
scheduler: greedy
