# This file made results.tar.xz, which holds what was stored, less the figures and the page.
# Neither may change. The rates in illness.csv are invented.
women: 400
replicates: 2
parameters: [{path: illness.csv, model: illness.yaml}]
studies:
  baseline:
    countries: [bulgaria]
    periods: [post_transition]
    outputs: headline
  declared:
    model: illness.yaml
    periods: [late]
    sampling: quasi
    resample_women: 1000
    design: one_at_a_time
    factors:
      delay: {shift: onset, values: [1.5]}
      care: {scale: death, bands: {year: [2010+], health: [ill]}, values: [0.5]}
      smokers: {set: smoking, bands: [smoker], values: [0.125]}
  declared_change:
    model: illness.yaml
    design: decomposition
    between: [early, late]
    resample_women: 1000
    outputs: headline
