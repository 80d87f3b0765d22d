"""What a run makes, how it knows what is out of date, and the stages that Snakemake orders."""
