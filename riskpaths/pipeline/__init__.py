"""The stages of a run, and the files through which Snakemake orders them."""
