# Births by their order and by education, for surveys that do not date unions.
title: births
labels:
  people: women
  later_birth: third or later birth
  three_or_more: share with three children or more
  children_by_30: children per woman by age 30
  age_at_first_birth: mean age at first birth
  age_at_birth: mean age at all births
ages: [12, 45]
tracks:
  children: count
  education: group
events:
  first_birth:
    when: {children: 0}
    then: {children: next}
    dates: child*
    lag: 0.75
    by:
      - {age: [12, 15, 17.5, 20, 22.5, 25, 27.5, 30, 35, 40], education: all}
  second_birth:
    when: {children: 1}
    then: {children: next}
    dates: child*
    lag: 0.75
    by:
      - since children: [0, 1, 1.5, 2, 3, 4, 6, 10]
      - {age: [12, 20, 25, 30, 35, 40], education: all}
  later_birth:
    when: {children: 2+}
    then: {children: next}
    dates: child*
    lag: 0.75
    by:
      - since children: [0, 1, 1.5, 2, 3, 4, 6, 10]
      - age: [12, 25, 30, 35, 40]
      - children: [2, 3, 4, 6]
      - education: all
outcomes:
  children_per_woman: {mean: children}
  childlessness: {share: {children: 0}}
  three_or_more: {share: {children: 3+}}
  children_by_30: {mean: children, at: 30}
  age_at_first_birth: {age_at: first_birth}
  age_at_birth: {age_at: [first_birth, second_birth, later_birth]}
