# Check this file with `riskpaths check`, and run it with `riskpaths run`.
# Every key has a default, and paths are relative to this file.

countries: [bulgaria, russia]
periods: [pre_transition, post_transition]
women: 50000          # in each replicate
replicates: 20        # independent sets of women, which give the standard errors
seed: 1989            # the same seed gives the same results
sampling: quasi       # evenly spread women, with smaller errors than `random` ones
results: results      # the report is results/report.html
labels:               # the report's words for your names
  unions: the rate of first unions

studies:
  baseline: {}        # the cohorts as they are

  what_if:            # every combination of the factors' values
    factors:
      unions:         # a name of your choice
        scale: first_union            # multiply; `set` replaces, and `shift` moves by years
        range: [0.5, 1.5]
        count: 5
      # delay:
      #   shift: [first_union, pregnancy]    # postpones births; pregnancy alone would mislead
      #   values: [0, 2, 4]
      # fertility:
      #   scale: pregnancy_by_union
      #   bands: [never_in_union]     # or ages and durations, such as [20-30]
      #   values: [0.5, 1, 2]
