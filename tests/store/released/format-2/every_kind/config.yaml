# The second release ran this file. results.tar.xz holds what it stored, less most figures and the
# body of the page. Neither may change. women.csv is simulated: no real woman is in it.
women: 400
replicates: 2
fits:
  survey:
    survey: women.csv
    country: simulated
    born: {older: [1950, 1959], younger: [1970, 1979]}
    edges: &edges
      pregnancy: [15, 20, 25, 30, 40]
      first_union: [15, 20, 25, 30, 40]
      first_dissolution: [0, 5]
      second_union: [0]
      second_dissolution: [0]
    resamples: 6
  shared_shapes:
    survey: women.csv
    years: {before: [1965, 1989], after: [1990, 2020]}
    edges: *edges
    shapes: shared
    resamples: 0
  curve:
    childless: childless.csv
    start: {country: russia, period: post_transition}
    country: atlantis
  curve_from_survey:
    childless: childless.csv
    start: {country: simulated, period: younger}
  wish:
    start: {country: bulgaria, period: post_transition}
    targets: {childlessness: 0.15}
    factors:
      unions: {scale: first_union, range: [1, 4]}
      fertility: {scale: pregnancy, range: [1, 4]}
  wish_from_survey:
    start: {country: simulated, period: younger}
    targets: {childlessness: {value: 0.2, se: 0.01}}
    factors:
      unions: {scale: first_union, range: [0.5, 4]}
  doubling:
    model: population.py:grow
    settings: {years: 50}
    targets: {size: 2}
    factors:
      growth: {set: rate, range: [0, 0.05]}
studies:
  baseline: &built_in
    countries: [bulgaria]
    periods: [post_transition]
  quasi:
    <<: *built_in
    sampling: quasi
    women: 70000
    sterility: {age_gap: 3}
    outputs: headline
    factors:
      delay: {shift: first_union, values: [1.5]}
  fecundability:
    model: fecundability
    women: 50
  surveyed:
    cohorts: survey
    sampling: quasi
    factors:
      unions: {scale: first_union, values: [0.5]}
  change: {cohorts: survey, design: decomposition, engine: exact, outputs: headline, resamples: 3}
  periods: {cohorts: shared_shapes, engine: exact, outputs: headline}
  of_curve:
    cohorts: curve
    engine: exact
    factors:
      fertility: {scale: pregnancy, values: [0.5]}
  of_curve_from_survey: {cohorts: curve_from_survey, engine: exact, outputs: headline}
  of_wish: {cohorts: wish_from_survey, engine: exact, outputs: headline}
  sobol:
    <<: *built_in
    design: sobol
    engine: exact
    samples: 64
    factors: &two
      unions: {scale: first_union, range: [0.8, 1.2]}
      rate: {set: second_union, range: [0.05, 0.2]}
  morris: {<<: *built_in, design: morris, engine: exact, samples: 16, factors: *two}
  own_exact:
    model: population.py:grow
    settings: {years: 50}
    factors:
      growth: {set: rate, range: [0, 0.03], count: 3}
  own_random:
    model: population.py:births
    design: latin_hypercube
    samples: 8
    factors:
      odds: {set: chance, range: [0.05, 0.2]}
  own_cohort:
    <<: *built_in
    model: population.py:wait
    factors:
      fertility: {scale: pregnancy, values: [2]}
