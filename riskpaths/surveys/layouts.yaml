# Ready-made keys for surveys that many hold. They are known from public code that reads such files.
# In a column's name, # stands for any number, and the earliest of those dates is taken. A * stands
# for any number too, where a declared model takes them all.
#   happened: the column that says whether an event took place, where 0 means that it did not
#   within: the date that opens the spell in which another falls
#   no_group: the codes of a missing value in the column of groups
#   not_asked: the codes of a question that a survey did not have
#   otherwise: the columns, each list taken together, that serve in turn where one is empty, or
#     where a pattern has no column
#   one_value: a column that tells several surveys apart
#   calendars: the months to add, by the start of that column. Of several, the one that fits the
#     interviews is taken, so that a file which was converted already stays as it is
#   at_most: the highest value that a column may have, if it is there, and why

harmonized_histories:
  where: {SEX: [2]}
  unknown: [.a]
  never: [.b]
  not_asked: [.c]
  columns:
    weight: [PERSWGT]
    birth: [BORN_Y, IBORN_M]
    interview: [YEAR_S, IMONTH_S]
    first_birth: [KID_Y#, IKID_M#]
    union1_start: [UNION_Y1, IUNION_M1]
    union1_end: [SEP_Y1, ISEP_M1]
    union2_start: [UNION_Y2, IUNION_M2]
    union2_end: [SEP_Y2, ISEP_M2]
    child*: [KID_Y*, IKID_M*]
    union*_start: [UNION_Y*, IUNION_M*]
    union*_marriage: [MARR_Y*, IMARR_M*]
    union*_end: [SEP_Y*, ISEP_M*]
    education: [EDU_3]
  happened:
    first_birth: KID_#
    union1_start: UNION_1
    union1_end: SEP_1
    union2_start: UNION_2
    union2_end: SEP_2
    child*: KID_*
    union*_start: UNION_*
    union*_marriage: MARR_*
    union*_end: SEP_*
  within:
    union*_marriage: union*_start
    union*_end: union*_start
  one_value: COUNTRY

dhs:
  unknown: [9997, 9998, 9999]
  columns:
    weight: [v005]
    stratum: [v022]
    cluster: [v021]
    birth: [v011]
    interview: [v008]
    first_birth: [v211]
    union1_start: [v509]
    child*: [b3_*]
    education: [v106]
  no_group: [8, 9]
  one_value: v000
  otherwise:
    cluster: [[v001]]
    stratum: [[v023], [v024, v025]]
    child*: [[b3$*]]  # as its SPSS files spell them
  calendars:
    ET: [92]
    NP: [-681, 519, 0]  # its first surveys have years of two digits
    AF: [255]
  at_most:
    awfactt:
      - 100
      - only ever-married women were asked, so the rate of first unions cannot be fitted,
        nor that of first births. Use a survey of all women
    bidx:
      - 0
      - this file has a row for each birth, and no childless woman. Use the individual recode
