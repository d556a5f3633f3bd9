"""Greedy forward selection of channels by the SNR of equation 4 (section 2.5).

Solving a generalized eigenproblem for every candidate at every step is what makes the method
slow. Here a block Cholesky factorization of R_n grows by one channel a step, which leaves each
candidate an ordinary eigenproblem, and a bound spares most candidates even that.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from spikemesh._eeg.source import Floats
from spikemesh._spikes.lags import LagCovariance
from spikemesh._spikes.paper.buckets import Mask

LOADING = 1e-3
"""White noise added to each channel, as a share of its power. Outside 3 to 30 Hz the signal has
next to none, and the ratio there would be one of rounding errors."""
_TIE = 1 + 1e-9


def select_forward(
    spike: LagCovariance, noise: LagCovariance, conflicts: Mask | None = None
) -> Iterator[int]:
    """Channels, best first, until none is left. `conflicts[a, b]` rules out b once a is chosen."""
    factors = _Factorization(spike, noise)
    left = factors.loading > 0
    while left.any():
        best = factors.best_of(np.flatnonzero(left))
        yield best
        factors.add(best)
        left[best] = False
        if conflicts is not None:
            left &= ~conflicts[best]


class _Factorization:
    """The chosen channels' lags as a basis V with Vᵀ R_n V = I, and the candidates against it.

    E is a candidate's own lags, and r = E - V Vᵀ R_n E is what V does not explain of them.
    Candidates lie side by side in the columns of the `_cross` matrices.
    """

    def __init__(self, spike: LagCovariance, noise: LagCovariance) -> None:
        self._spike, self._noise, self._lags = spike, noise, noise.lags
        own_noise = noise.diagonal()
        self.loading = LOADING * own_noise[:, 0, 0]
        self._noise_left = own_noise + self.loading[:, None, None] * np.eye(self._lags)  # rᵀ R_n r
        self._spike_left = spike.diagonal()  # rᵀ R_s r
        self._noise_cross = np.empty((0, len(own_noise) * self._lags))  # Vᵀ R_n E
        self._spike_cross = self._noise_cross.copy()  # Vᵀ R_s r
        self._chosen = np.empty((0, 0))  # Vᵀ R_s V, whose largest eigenvalue is the SNR
        self._filter = np.empty(0)  # its eigenvector

    def best_of(self, candidates: np.ndarray) -> int:
        """The candidate that raises the SNR most."""
        whitening = np.linalg.inv(np.linalg.cholesky(self._noise_left[candidates]))
        corners = whitening @ self._spike_left[candidates] @ whitening.mT
        borders = self._by_candidate(self._spike_cross)[candidates] @ whitening.mT
        if not len(self._chosen):
            return int(candidates[np.linalg.eigvalsh(corners)[:, -1].argmax()])

        promise = np.square(self._filter @ borders).sum(axis=1)
        while True:
            best = int(promise.argmax())
            snr = _top_eigenpair(_bordered(self._chosen, borders[best], corners[best]))[0] * _TIE
            promise = self._schur_bounds(snr, borders, corners)
            better = promise > snr
            better[best] = False
            if not better.any():
                return int(candidates[best])
            candidates, borders, corners, promise = (
                values[better] for values in (candidates, borders, corners, promise)
            )

    def _schur_bounds(self, snr: float, borders: Floats, corners: Floats) -> Floats:
        """λ_max(D + Bᵀ (snr - A)⁻¹ B), which exceeds `snr` just if [[A, B], [Bᵀ, D]] does."""
        size = len(self._chosen)
        inverse = np.linalg.inv(np.linalg.cholesky(snr * np.eye(size) - self._chosen))
        scaled = inverse @ borders
        return np.linalg.eigvalsh(corners + scaled.mT @ scaled)[:, -1]

    def add(self, channel: int) -> None:
        own = slice(channel * self._lags, (channel + 1) * self._lags)
        whitening = np.linalg.inv(np.linalg.cholesky(self._noise_left[channel]))
        noise_own, spike_own = self._noise_cross[:, own], self._spike_cross[:, own]
        border = spike_own @ whitening.T
        corner = whitening @ self._spike_left[channel] @ whitening.T

        noise_rows = self._noise.rows(channel) - noise_own.T @ self._noise_cross
        noise_rows[:, own] += self.loading[channel] * np.eye(self._lags)
        noise_rows = whitening @ noise_rows
        spike_rows = whitening @ (
            self._spike.rows(channel)
            - noise_own.T @ self._spike_cross
            - (spike_own + self._chosen @ noise_own).T @ self._noise_cross
        )

        explained, shared = self._by_candidate(noise_rows), self._by_candidate(spike_rows)
        self._noise_left -= explained.mT @ explained
        self._spike_left -= explained.mT @ (shared - corner @ explained) + shared.mT @ explained
        self._noise_cross = np.r_[self._noise_cross, noise_rows]
        self._spike_cross = np.r_[self._spike_cross, spike_rows]
        self._spike_cross -= np.r_[border, corner] @ noise_rows
        self._chosen = _bordered(self._chosen, border, corner)
        self._filter = _top_eigenpair(self._chosen)[1]

    def _by_candidate(self, cross: Floats) -> Floats:
        return cross.reshape(len(cross), len(self.loading), self._lags).transpose(1, 0, 2)


def _bordered(inner: Floats, border: Floats, corner: Floats) -> Floats:
    return np.block([[inner, border], [border.T, corner]])


def _top_eigenpair(matrix: Floats) -> tuple[float, Floats]:
    values, vectors = linalg.eigh(matrix, subset_by_index=(len(matrix) - 1,) * 2)
    return float(values[0]), vectors[:, 0]
