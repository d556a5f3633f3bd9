"""The max-SNR filter (equation 4), regularized in a subspace (section 2.4.2)."""

import numpy as np
from scipy import linalg

from spikemesh._eeg.source import Floats

_NOISE_VARIANCE_KEPT = 0.85
_SPIKE_VARIANCE_KEPT = 0.95
_SINGULAR_VALUES_KEPT = 0.99
_ROUNDING = 1e-9


def max_snr_filter(spike: Floats, noise: Floats) -> Floats:
    """The w that maximizes wᵀ R_s w / wᵀ R_n w in the subspace, scaled to unit noise power."""
    components = np.c_[
        _principal_components(noise, _NOISE_VARIANCE_KEPT),
        _principal_components(spike, _SPIKE_VARIANCE_KEPT),
    ]
    vectors, singular_values, _ = np.linalg.svd(components, full_matrices=False)
    basis = vectors[:, : _count_reaching(singular_values, _SINGULAR_VALUES_KEPT)]
    size = basis.shape[1]
    floor = _ROUNDING * np.trace(noise) / len(noise) * np.eye(size)
    _, top = linalg.eigh(
        basis.T @ spike @ basis, basis.T @ noise @ basis + floor, subset_by_index=(size - 1,) * 2
    )
    return basis @ top[:, 0]


def _principal_components(covariance: Floats, share: float) -> Floats:
    variances, vectors = np.linalg.eigh(covariance)
    return vectors[:, ::-1][:, : _count_reaching(variances[::-1], share)]


def _count_reaching(descending: Floats, share: float) -> int:
    return int(np.argmax(np.cumsum(descending) >= share * descending.sum())) + 1
