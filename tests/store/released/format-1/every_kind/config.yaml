# The first release ran this file. results.tar.xz holds what it stored, less most figures and the
# body of the page. Neither may change.
countries: [bulgaria, russia]
periods: [post_transition]
women: 400
replicates: 2
parameters:
  - {path: mortality.csv, country: russia}
studies:
  baseline: {}
  grid:
    factors:
      unions: {scale: first_union, bands: [20-30], values: [0.5, 1.5]}
      delay: {shift: pregnancy, values: [-1, 0.7]}
      risk: {set: pregnancy_by_union, bands: [second_union], values: [0.1]}
  deaths:
    countries: [russia]
    factors:
      deaths: {scale: mortality, values: [0, 2.5]}
      breaks: {set: first_dissolution, bands: [0-2], values: [0.3]}
  exact_grid:
    engine: exact
    factors:
      delay: {shift: first_union, range: [0, 4], count: 3}
  links:
    countries: [bulgaria]
    sterility: {age_gap: 3}
    abortion: {pattern: transitional, total_rate: 2}
    factors:
      gap: {set: sterility.age_gap, values: [0, 7.5]}
      carried: {set: abortion.carried_to_term, values: [0, 0.5]}
  one_at_a_time:
    design: one_at_a_time
    outputs: headline
    factors: &two
      unions: {scale: first_union, range: [0.8, 1.2]}
      rate: {set: second_union, range: [0.05, 0.2]}
  scale_and_set:
    design: one_at_a_time
    engine: exact
    countries: [russia]
    outputs: headline
    factors:
      all: {scale: pregnancy_by_union, range: [0.5, 1.5]}
      single: {set: pregnancy_by_union, bands: [never_in_union], range: [0.03, 0.1]}
  latin_hypercube: {design: latin_hypercube, engine: exact, outputs: headline, samples: 8, factors: *two}
  sobol: {design: sobol, engine: exact, samples: 64, countries: [bulgaria], factors: *two}
  morris: {design: morris, samples: 16, countries: [bulgaria], factors: *two}
  morris_listed:
    design: morris
    engine: exact
    samples: 16
    countries: [bulgaria]
    factors:
      unions: {scale: first_union, values: [0.8, 1, 1.2]}
      fertility: {scale: pregnancy, range: [0.8, 1.2]}
  decomposition:
    design: decomposition
    outputs: headline
    between: [pre_transition, post_transition]
  linked_decomposition:
    design: decomposition
    engine: exact
    outputs: headline
    sterility: {}
    between: [bulgaria, russia]
  table:
    design: table
    table: rows.csv
    model: abortion
    factors:
      type: {set: pattern}
      level: {scale: total_rate}
  sterility:
    model: sterility
    settings: {menopause: {48: 1, 52: 3}}
    factors:
      gap: {set: age_gap, values: [-2.5, 10]}
  fecundability:
    model: fecundability
    women: 50
    factors:
      hypothesis: {set: hypothesis, values: [premenopausal, menopausal]}
      peak: {shift: peak_mean, values: [0.05]}
  abortion:
    model: abortion
    settings: {pattern: [1, 2, 3, 3, 2, 1], towards: north_atlantic}
    factors:
      done: {set: progress, values: [0.5, 1]}
