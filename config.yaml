# The default run. `riskpaths init DIR` writes a smaller file to start from.
title: Why did childlessness rise in Bulgaria and Russia after 1989?
countries: [bulgaria, russia]
periods: [pre_transition, post_transition]
women: 50000
replicates: 20
seed: 1989
sampling: quasi
results: results
labels:
  unions: the rate of first unions
  fertility: the rate of pregnancy
  separations: the rate of separation
  second_unions: the rate of second unions
  delay: the delay of unions and births
  carried: the share carried to term
  gap: the age gap
  hypothesis: the hypothesis
  done: the move to the North Atlantic pattern

fits:
  what_it_takes:
    title: What would it take to bring Bulgaria's childlessness back to 15%?
    start: {country: bulgaria, period: post_transition}
    targets: {childlessness: 0.15}
    factors:
      unions: {scale: first_union, range: [1, 4]}
      fertility: {scale: pregnancy, range: [1, 4]}

studies:
  baseline:
    title: How large was the rise?

  transition:
    title: What explains the rise?
    design: decomposition
    engine: exact
    between: [pre_transition, post_transition]

  # The 8 × 8 sweep that OpenM++ gives as its example.
  surface:
    title: What if unions and early pregnancies were rarer?
    labels: {fertility: pregnancy before or early in a union}
    design: grid
    factors:
      unions: {scale: first_union, range: [0.44, 1.0], count: 8}
      fertility:
        scale: pregnancy_by_union
        bands: [never_in_union, first_union_early]
        range: [0.44, 1.0]
        count: 8

  drivers:
    title: Which rates matter most?
    design: sobol
    engine: exact
    samples: 4096
    factors:
      unions: {scale: first_union, range: [0.8, 1.2]}
      fertility: {scale: pregnancy, range: [0.8, 1.2]}
      separations: {scale: first_dissolution, range: [0.5, 2.0]}
      second_unions: {scale: second_union, range: [0.5, 2.0]}

  postponement:
    title: What if unions and births came later, when more couples are sterile?
    engine: exact
    sterility: {age_gap: 3}
    factors:
      delay: {shift: [first_union, pregnancy], range: [0, 8], count: 9}

  carried_to_term:
    title: What if some abortions had been births?
    engine: exact
    abortion: {pattern: transitional, total_rate: 2}
    factors:
      carried: {set: abortion.carried_to_term, range: [0, 1], count: 5}

  age_gap:
    title: Does a couple become sterile sooner if the man is older?
    model: sterility
    factors:
      gap: {set: age_gap, values: [0, 3, 5, 10, 15, 19]}

  decline:
    title: How likely is conception from age 40?
    model: fecundability
    women: 2000
    factors:
      hypothesis: {set: hypothesis, values: [premenopausal, menopausal]}

  programme:
    title: How does the age at abortion change as contraception spreads?
    model: abortion
    settings: {pattern: eastern, towards: north_atlantic}
    factors:
      done: {set: progress, range: [0, 1], count: 11}

  families:
    title: How many children would US women have if fewer couples separated?
    model: family
    countries: [usa]
    periods: [born_1975_84]
    women: 10000
    replicates: 8
    factors:
      separations: {scale: separation, values: [0, 0.5]}
