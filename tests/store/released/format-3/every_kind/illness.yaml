title: illness and death
ages: [50, 70]
tracks:
  health: [well, ill, dead]
  spells: count
  smoking: group
events:
  onset:
    when: {health: well}
    then: {health: ill, spells: next}
    lag: 0.5
    by:
      - {age: [50, 60], smoking: all}
  recovery:
    when: {health: ill}
    then: {health: well}
    by:
      - since health: [0, 1]
  death:
    when: {health: [well, ill]}
    then: {health: dead}
    by:
      - health: all
      - year: [1990, 2005]
outcomes:
  years_ill: {years: {health: ill}}
  alive_at_65: {share: {health: [well, ill]}, at: 65}
  spells_of_smokers: {mean: spells, among: {smoking: smoker}}
  ever_ill: {ever: onset}
  age_at_death: {age_at: death}
  died_ill: {share_of: death, when: {health: ill}}
parts:
  illness: [onset, recovery]
