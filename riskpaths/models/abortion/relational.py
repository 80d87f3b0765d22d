"""The relational Gompertz model: Y = alpha + beta × Y of a standard, with Y = ln(-ln A)."""

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError


def gompit(shares: Array) -> Array:
    """Return Y at the five inner edges. It is infinite where the cumulative share A is 0 or 1."""
    with np.errstate(divide="ignore"):
        after = shares[:0:-1].cumsum()[::-1].clip(max=1)
        return np.log(-np.log1p(-after))


def from_gompit(y: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.diff(np.exp(-np.exp(y)), prepend=0, append=1).clip(0)


def require_both_ends(shares: Array, purpose: str) -> None:
    if min(shares[0], shares[-1]) < 1e-15:
        raise RiskPathsError(f"{purpose} needs rates above 0 in the first and last age groups")


def fit(shares: Array, standard: Array) -> tuple[float, float]:
    """Return alpha and beta, by ordinary least squares."""
    for pattern in (shares, standard):
        require_both_ends(pattern, "a fit")
    beta, alpha = np.polyfit(gompit(standard), gompit(shares), 1)
    return float(alpha), float(beta)
