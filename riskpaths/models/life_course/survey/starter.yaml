# women.csv is simulated: no real woman is in it. Those born in the 1950s follow the built-in rates
# of Bulgaria before 1989, and those born in the 1970s its rates since 1999.
# Check this file with `riskpaths check`, and run it with `riskpaths run`.
title: A fit to a simulated survey
sampling: quasi
labels:
  simulated: the simulated country
  older: born in the 1950s
  younger: born in the 1970s
  unions: the rate of first unions

fits:
  survey:
    survey: women.csv     # a row for each woman: CSV, a workbook, Stata, SPSS, SAS or Parquet
    country: simulated
    born: {older: [1950, 1959], younger: [1970, 1979]}    # or `years`, for calendar periods
    # columns: {birth: v011, interview: [YEAR_S, MONTH_S]}    # if your file has other names
    # unknown: [9997, 9998, 9999]                             # codes for an unknown date

studies:
  baseline: {}            # the fitted cohorts as they are

  change:                 # which rates explain the difference between them?
    design: decomposition
    engine: exact

  what_if:
    engine: exact
    factors:
      unions: {scale: first_union, range: [0.5, 1.5]}
