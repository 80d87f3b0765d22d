# The default run. `riskpaths init DIR` writes a smaller file to start from.
countries: [bulgaria, russia]
periods: [pre_transition, post_transition]
women: 50000
replicates: 20
seed: 1989
results: results

studies:
  baseline: {}

  # The 8 × 8 sweep that OpenM++ gives as its example.
  surface:
    design: grid
    factors:
      unions: {scale: first_union, range: [0.44, 1.0], count: 8}
      fertility:
        scale: pregnancy_by_union
        bands: [never_in_union, first_union_early]
        range: [0.44, 1.0]
        count: 8

  # Which hazards matter most, within these ranges?
  drivers:
    design: sobol
    engine: exact
    samples: 4096
    factors:
      unions: {scale: first_union, range: [0.8, 1.2]}
      fertility: {scale: pregnancy, range: [0.8, 1.2]}
      separations: {scale: first_dissolution, range: [0.5, 2.0]}
      second_unions: {scale: second_union, range: [0.5, 2.0]}

  # How much of the change after 1989 does each parameter explain?
  transition:
    design: decomposition
    engine: exact
    between: [pre_transition, post_transition]

  # How much childlessness would later unions cause, and how much of it through sterility?
  postponement:
    engine: exact
    sterility: {age_gap: 3}
    factors:
      delay: {shift: first_union, range: [0, 8], count: 9}

  # What if some of childless women's abortions had been births?
  carried_to_term:
    engine: exact
    abortion: {pattern: transitional, total_rate: 2}
    factors:
      carried: {set: abortion.carried_to_term, range: [0, 1], count: 5}

  age_gap:
    model: sterility
    factors:
      gap: {set: age_gap, values: [0, 3, 5, 10, 15, 19]}

  decline:
    model: fecundability
    women: 2000
    factors:
      hypothesis: {set: hypothesis, values: [premenopausal, menopausal]}

  programme:
    model: abortion
    settings: {pattern: eastern, towards: north_atlantic}
    factors:
      done: {set: progress, range: [0, 1], count: 11}
