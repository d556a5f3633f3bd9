import numpy as np
import pytest
from statsmodels.stats.outliers_influence import variance_inflation_factor

from spikemesh._qeeg.stroke.accuracy import compare, hanley_mcneil, wilson
from spikemesh._qeeg.stroke.model import least_collinear, leave_one_out


@pytest.mark.parametrize(("hits", "of", "percent"), [(11, 13, (58, 96)), (20, 24, (64, 93))])
def test_wilson_intervals_are_the_published_ones(hits, of, percent):
    found = wilson(hits, of)
    assert (round(100 * found.low), round(100 * found.high)) == percent


def test_the_hanley_mcneil_interval_is_the_published_one():
    # 276 of the 13 × 24 pairs is the one share that both rounds to 0.88 and gives 0.76.
    found = hanley_mcneil(276 / 312, 13, 24)
    assert [round(bound, 2) for bound in (found.value, found.low, found.high)] == [0.88, 0.76, 1]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_cut_off_has_the_best_sensitivity_at_80_percent_specificity(sign):
    others, occluded = [1, 2, 3, 4, 5, 6, 7, 8, 11, 14], [4.5, 9, 10, 12, 13, np.nan]
    found = compare(sign * np.array(occluded + others), np.arange(16) < 6)
    assert (found.occlusion_if, found.cut_off) == (">" if sign > 0 else "<", sign * 8.5)
    assert found.auc.value == pytest.approx((4 + 8 + 8 + 9 + 9) / 50)
    shares = {name: estimate.value for name, estimate in found.measures.items()}
    assert shares == pytest.approx(
        {"accuracy": 12 / 15, "sensitivity": 4 / 5, "specificity": 0.8, "ppv": 4 / 6, "npv": 8 / 9}
    )


def test_mann_whitney_is_exact_for_groups_that_do_not_overlap():
    assert compare(np.arange(8.0), np.arange(8) < 4).p_value == pytest.approx(2 / 70)


def test_collinear_features_go_in_the_order_that_statsmodels_gives():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(50, 6)) @ rng.normal(size=(6, 6))
    columns = list(range(6))
    while len(columns) > 2:
        design = np.c_[table[:, columns], np.ones(50)]
        del columns[np.argmax([variance_inflation_factor(design, i) for i in range(len(columns))])]
    assert least_collinear(table, 2) == columns


@pytest.fixture(scope="module")
def cohort():
    truth = np.arange(11) < 4
    table = np.random.default_rng(0).normal(size=(11, 4))
    table[:, 2] += 6 * truth
    table[[0, 7], [1, 3]] = np.nan
    return table, truth, leave_one_out(table, truth)


def test_the_model_finds_the_one_feature_that_matters(cohort):
    _, truth, found = cohort
    assert all(len(fold) == 2 for fold in found.chosen)
    assert sum(2 in fold for fold in found.chosen) >= 9
    assert np.mean((found.probabilities > 0.5) == truth) > 0.8


def test_a_patients_own_label_has_no_effect_on_their_prediction(cohort):
    table, truth, found = cohort
    flipped = leave_one_out(table, truth ^ (np.arange(11) == 7))
    assert flipped.probabilities[7] == found.probabilities[7]
    assert flipped.probabilities[0] != found.probabilities[0]
