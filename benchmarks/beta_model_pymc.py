"""Sample the study's beta model with PyMC, to check the numerical integration against.

PyMC is no dependency of the project. Run this where it is installed, and compare what it prints
with the values in tests/study/test_bayes.py.
"""

from importlib import import_module

import numpy as np

LIMITS = (0.01, 0.99)
CELLS = {
    "borderline": [0.35, 0.62, 0.48, 0.71, 0.55, 0.44, 0.58, 0.66, 0.39, 0.52, 0.61, 0.57],
    "one subject": [0.58, 0.74, 0.49, 0.8],
    "beyond both ends": [-0.02, 0.0, 1.0, 1.0, 0.83, 0.67, 0.91, 0.4, 0.75, 0.56, 0.88, 0.7],
    "poor": [0.12, 0.3, 0.0, 0.45, 0.27, 0.51, 0.2, 0.64],
}


def sample_mean(kappas: list[float], everything: list[float]) -> np.ndarray:
    pm = import_module("pymc")
    clipped = np.clip(everything, *LIMITS)
    with pm.Model():
        mean = pm.Beta("mean", mu=clipped.mean(), sigma=clipped.std())
        variance = pm.Uniform("variance", 0, 2 * clipped.var(), initval=0.02)
        kappa = pm.Beta.dist(mu=mean, sigma=variance**0.5)
        pm.Censored("kappa", kappa, *LIMITS, observed=np.clip(kappas, *LIMITS))
        trace = pm.sample(10_000, chains=4, cores=1, step=pm.Slice(), random_seed=1)
    return np.asarray(trace.posterior["mean"]).ravel()


def main() -> None:
    everything = [kappa for kappas in CELLS.values() for kappa in kappas]
    print("PyMC", import_module("pymc").__version__)
    for name, kappas in CELLS.items():
        means = sample_mean(kappas, everything)
        figures = [means.mean(), *np.quantile(means, [0.025, 0.975]), (means > 0.5).mean()]
        print(f"{name}: mean, low, high, probability =", np.round(figures, 4).tolist())


if __name__ == "__main__":
    main()
