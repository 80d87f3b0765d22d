# This made the folder beside it. Neither may change: every later release must open both.
countries: [bulgaria]
periods: [pre_transition]
sampling: quasi
women: 1000
replicates: 2
studies:
  tiny:
    factors:
      unions: {scale: first_union, values: [0.5]}
