# Submits the workflow's own jobs to Slurm: riskpaths run --profile slurm --cores 16
# To name a partition or an account, copy this folder and give --profile the copy's path.
executor: slurm
jobs: 20
slurm-status-command: squeue  # works without Slurm's accounting
slurm-init-seconds-before-status-checks: 5
latency-wait: 60
default-resources:
  runtime: 240  # minutes; a sweep that is cut short carries on at the next run
  # slurm_partition: normal
  # slurm_account: demography
