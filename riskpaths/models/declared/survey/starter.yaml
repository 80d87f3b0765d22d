# women.csv is a simulated survey of 2020: no real woman is in it. Those born in 1960-69 follow the
# built-in rates of US women of those years. Those born in 1975-84 and 1985-94 follow the rates of
# US women of 1975-84. family.yaml is a copy of the built-in model `family`, for you to edit.
# Check this file with `riskpaths check`, and run it with `riskpaths run`.
title: Unions and births in a simulated survey
countries: [simulated]
periods: [older, younger]
women: 20000              # in each replicate
replicates: 4
sampling: quasi
labels:
  simulated: the simulated country
  older: born 1960–69
  younger: born 1975–84
  divorces: the rate of separation from a marriage

fits:
  survey:
    survey: women.csv     # a row for each woman, with the dates of all her births and unions
    model: family.yaml
    country: simulated
    born:
      older: [1960, 1969]
      younger: [1975, 1984]
      # youngest: [1985, 1994]    # aged 25 to 35, so in part projected. Add it to `periods`
    min_age: 25           # younger women have not finished their education
    resamples: 100        # of the survey, which give the intervals. The default is 200
    # columns: {child*: kid*_dob, education: edu}    # if your file has other names

studies:
  baseline: {}            # the fitted generations as they are

  what_if:                # arithmetic on the fitted rates, which does not show causes
    periods: [younger]
    factors:
      divorces: {scale: separation, bands: {union: [married]}, values: [0.5]}
