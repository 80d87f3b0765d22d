# riskpaths keeps its own locks and knows what is out of date, so that a killed run needs no flags.
nolock: true
rerun-incomplete: true
rerun-triggers: mtime
