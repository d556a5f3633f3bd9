"""The logistic model, judged by leave-one-out with every fitted step inside the fold."""

import warnings
from dataclasses import dataclass

import numpy as np
from imblearn.over_sampling import SMOTE
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.feature_selection import RFECV
from sklearn.impute import IterativeImputer  # pyright: ignore[reportAttributeAccessIssue]
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneOut, StratifiedKFold
from sklearn.preprocessing import StandardScaler

from spikemesh._eeg.source import Floats
from spikemesh._progress import Progress, no_progress
from spikemesh._qeeg.stroke.accuracy import Labels

FEWEST_IN_A_GROUP = 3
_FINAL_FEATURES = 2
_MOST_FOR_INNER_LEAVE_ONE_OUT = 60


@dataclass(frozen=True)
class Predictions:
    probabilities: Floats
    """For each patient, from a model that never saw them."""
    chosen: list[list[int]]
    """The columns that each fold kept."""


def leave_one_out(table: Floats, truth: Labels, progress: Progress = no_progress) -> Predictions:
    """`table` is (patient, feature), with NaN where a value is missing."""
    probabilities, chosen = [], []
    for patient in range(len(table)):
        progress("Fitting the model without each patient", patient / len(table))
        others = np.arange(len(table)) != patient
        probability, columns = _predict(table[others], truth[others], table[[patient]])
        probabilities.append(probability)
        chosen.append(columns)
    return Predictions(np.array(probabilities), chosen)


def least_collinear(table: Floats, count: int) -> list[int]:
    """Drop the column with the highest variance inflation factor until `count` are left."""
    columns = list(range(table.shape[1]))
    while len(columns) > count:
        centred = table[:, columns] - table[:, columns].mean(axis=0)
        centred /= np.maximum(np.linalg.norm(centred, axis=0), np.finfo(float).tiny)
        # The factors are the inverse correlation matrix's diagonal. The ridge keeps them finite.
        inflation = np.linalg.inv(centred.T @ centred + 1e-9 * np.eye(len(columns))).diagonal()
        del columns[inflation.argmax()]
    return columns


def _predict(train: Floats, truth: Labels, test: Floats) -> tuple[float, list[int]]:
    scaler = StandardScaler()
    known = np.flatnonzero(np.isfinite(train).any(axis=0))
    if len(known) == 0:
        return 0.5, []
    train = scaler.fit_transform(train[:, known])
    test = np.asarray(scaler.transform(test[:, known]))
    if np.isnan(train).any() or np.isnan(test).any():
        train, test = _impute(train, test)
    neighbours = min(5, int(min(truth.sum(), (~truth).sum())) - 1)
    resampled = SMOTE(k_neighbors=neighbours, random_state=0).fit_resample(train, truth)
    balanced, labels = np.asarray(resampled[0]), np.asarray(resampled[1])
    columns = _select(balanced, labels)
    model = _logistic().fit(balanced[:, columns], labels)
    return float(model.predict_proba(test[:, columns])[0, 1]), known[columns].tolist()


def _impute(train: Floats, test: Floats) -> tuple[Floats, Floats]:
    """One imputer for both classes: one for each would need the test patient's label."""
    gapped = np.isnan(test).any()
    imputer = IterativeImputer(
        max_iter=3, n_nearest_features=10, skip_complete=not gapped, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return np.asarray(imputer.fit_transform(train)), np.asarray(imputer.transform(test))


def _select(table: Floats, labels: Labels) -> list[int]:
    if table.shape[1] <= _FINAL_FEATURES:
        return list(range(table.shape[1]))
    folds = LeaveOneOut() if len(table) <= _MOST_FOR_INNER_LEAVE_ONE_OUT else StratifiedKFold(10)
    step = max(table.shape[1] // 8, 1)
    elimination = RFECV(_logistic(), step=step, min_features_to_select=_FINAL_FEATURES, cv=folds)
    kept = np.flatnonzero(elimination.fit(table, labels).support_)
    return kept[least_collinear(table[:, kept], _FINAL_FEATURES)].tolist()


def _logistic() -> LogisticRegression:
    return LogisticRegression(solver="liblinear", random_state=0)
