"""An estimator's outputs are taken for what they are."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import BaggingClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC, NuSVC

from eegbench import JobError
from tests.helpers import value


def log_spread(signal):
    return np.log(signal.std(axis=-1))


def on_spread(classifier):
    return make_pipeline(FunctionTransformer(log_spread), classifier)


@pytest.mark.parametrize(
    ("make", "n_people"),
    [
        (SVC, 3),
        (NuSVC, 4),
        (lambda **shape: GridSearchCV(SVC(**shape), {"C": [1]}, cv=2), 3),
        (lambda **shape: BaggingClassifier(SVC(**shape), 2), 3),
    ],
)
def test_an_svcs_pairs_are_not_taken_for_classes(evaluate, make, n_people):
    usual, pairwise = (
        evaluate(on_spread(make(decision_function_shape=shape)), people=n_people, name=shape)
        for shape in ("ovr", "ovo")
    )
    assert value(pairwise) == value(usual) > 70
    assert value(pairwise, "eer") == value(usual, "eer")


class Hidden(ClassifierMixin, BaseEstimator):
    def fit(self, features, labels):
        self.inner_ = SVC(decision_function_shape="ovo").fit(features, labels)
        return self

    def predict(self, features):
        return self.inner_.predict(features)

    def decision_function(self, features):
        return self.inner_.decision_function(features)


def test_pairs_that_cannot_be_switched_off_are_refused(evaluate):
    with pytest.raises(JobError, match='decision_function_shape="ovr"'):
        evaluate(on_spread(Hidden()), people=3)
