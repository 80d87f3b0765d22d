title: RiskPaths
ages: [0, 100]
tracks:
  union: [single, first, after_first, second, after_second]
  unions: count
  children: count
  life: [alive, dead]
events:
  pregnancy:
    when: {children: 0, life: alive}
    then: {children: next}
    lag: 0
    by:
      - age: [0, 15, 17.5, 20, 22.5, 25, 27.5, 30, 32.5, 35, 37.5, 40]
      - {union: all, since union: [0, 3]}
  first_union:
    when: {union: single, children: 0, life: alive}
    then: {union: first, unions: next}
    by:
      - age: [0, 15, 17.5, 20, 22.5, 25, 27.5, 30, 32.5, 35, 37.5, 40]
  first_dissolution:
    when: {union: first, children: 0, life: alive}
    then: {union: after_first}
    by:
      - since union: [0, 1, 3, 5, 9, 13]
  second_union:
    when: {union: after_first, children: 0, life: alive}
    then: {union: second, unions: next}
    by:
      - since union: [0, 2, 6, 10, 15]
  second_dissolution:
    when: {union: second, children: 0, life: alive}
    then: {union: after_second}
    by:
      - since union: [0, 1, 3, 5, 9, 13]
  death:
    when: {life: alive}
    then: {life: dead}
    by:
      - age: [
          0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21,
          22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41,
          42, 43, 44, 45, 46, 47, 48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61,
          62, 63, 64, 65, 66, 67, 68, 69, 70, 71, 72, 73, 74, 75, 76, 77, 78, 79, 80, 81,
          82, 83, 84, 85, 86, 87, 88, 89, 90, 91, 92, 93, 94, 95, 96, 97, 98, 99]
outcomes:
  childlessness: {share: {children: 0}}
  mean_age_at_pregnancy: {age_at: pregnancy}
  life_expectancy: {years: {life: alive}}
