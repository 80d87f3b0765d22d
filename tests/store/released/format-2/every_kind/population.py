"""Models of a user's own: one exact, one random, and one built on the life course."""

import math

import riskpaths


def grow(rate=0.02, years=10):
    return {"size": math.exp(rate * years)}


def births(rng, chance=0.1, women=1000):
    return {"births": float((rng.random(women) < chance).sum())}


def wait(cohort):
    lives = riskpaths.life_histories(cohort, women=300)
    return {"years": (lives.age_at_pregnancy - lives.age_at_first_union).mean()}
