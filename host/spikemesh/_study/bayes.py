"""The beta model of the paper's section 2.8, integrated on a grid.

    kappa ~ Beta(mean μ, variance v)
    μ ~ Beta(the mean and variance of all kappas)
    v ~ Uniform(0, twice the variance of all kappas)

A beta distribution has no room for 0, 1 or a negative kappa, and one value near an end can
outweigh all the rest. So a kappa beyond `LIMITS` is censored: it counts as lying somewhere in
that tail.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from spikemesh._eeg.source import Floats

AGREEMENT = 0.5
"""The kappa that human readers reach with each other."""
LIMITS = (0.01, 0.99)
_LEAST_VARIANCE = 1e-4  # leaves the priors some width when all kappas are equal
_MEANS, _VARIANCES = 1000, 200


@dataclass(frozen=True)
class Posterior:
    """What the kappas of one set-up say about their mean μ."""

    mean: float
    low: float
    high: float
    """With `low`, the central 95 %."""
    probability: float
    """That μ exceeds `AGREEMENT`."""


class BetaModel:
    def __init__(self, all_kappas: Floats) -> None:
        clipped = np.clip(all_kappas, *LIMITS)
        variance = max(float(clipped.var()), _LEAST_VARIANCE)
        self._means = (np.arange(_MEANS) + 0.5) / _MEANS
        means = self._means[:, None]
        # No beta has a variance above μ(1 - μ). Even steps in √v resolve narrow posteriors.
        largest = np.minimum(2 * variance, means * (1 - means))
        roots = (np.arange(_VARIANCES) + 0.5) / _VARIANCES
        self._a, self._b = _shapes(means, largest * roots**2)

        prior_a, prior_b = _shapes(clipped.mean(), np.float64(variance))
        self._log_prior = (prior_a - 1) * np.log(means) + (prior_b - 1) * np.log1p(-means)
        self._log_prior = self._log_prior + np.log(largest * roots)
        self._log_norm = special.betaln(self._a, self._b)
        self._log_tails = [
            np.log(np.maximum(special.betainc(a, b, width), np.finfo(float).tiny))
            for a, b, width in ((self._a, self._b, LIMITS[0]), (self._b, self._a, 1 - LIMITS[1]))
        ]

    def posterior(self, kappas: Floats) -> Posterior:
        low, high = kappas <= LIMITS[0], kappas >= LIMITS[1]
        inside = kappas[~low & ~high]
        log_density = (
            self._log_prior
            + (self._a - 1) * np.log(inside).sum()
            + (self._b - 1) * np.log1p(-inside).sum()
            - len(inside) * self._log_norm
            + low.sum() * self._log_tails[0]
            + high.sum() * self._log_tails[1]
        )
        mass = special.softmax(log_density).sum(axis=1)
        ends = np.interp([0.025, 0.975], np.r_[0, np.cumsum(mass)], np.linspace(0, 1, _MEANS + 1))
        above = mass[self._means > AGREEMENT].sum()
        return Posterior(float(mass @ self._means), float(ends[0]), float(ends[1]), float(above))


def _shapes(mean: Floats | np.floating, variance: Floats | np.floating) -> tuple[Floats, Floats]:
    precision = np.asarray(mean * (1 - mean) / variance - 1)
    return mean * precision, (1 - mean) * precision
