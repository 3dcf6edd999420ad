"""`OnlineCalibratedClassifier` against `CalibratedClassifierCV`: `python -m benchmarks.scikit`."""

import copy
import itertools
import warnings
from collections import defaultdict

import numpy as np
from river import datasets as river_data
from sklearn import datasets
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from streamrecal.sklearn import OnlineCalibratedClassifier

ESTIMATORS = [
    GaussianNB(),
    LogisticRegression(),
    LinearSVC(),
    RandomForestClassifier(25, random_state=0),
    HistGradientBoostingClassifier(
        max_iter=20, max_leaf_nodes=8, learning_rate=0.3, max_bins=31, random_state=0
    ),
]
MOST_ROWS = 6000
FEWEST_TO_DRIFT = 1000
BATCH = 50
SEEDS = range(2)


def real_data():
    for name in ("breast_cancer", "iris", "wine", "digits"):
        yield name, *getattr(datasets, f"load_{name}")(return_X_y=True)
    for name in ("Phishing", "Bananas", "Shuttle", "Yeast", "ImageSegments"):
        rows = list(itertools.islice(getattr(river_data, name)(), MOST_ROWS))
        labels = [y["Class1"] if name == "Yeast" else y for _, y in rows]
        X = np.array([list(x.values()) for x, _ in rows], float)
        yield name, X, np.unique(labels, return_inverse=True)[1]


def fitted(estimator, X, y):
    """Ours, then the sigmoid and the isotonic."""
    rivals = (CalibratedClassifierCV(estimator, method=m) for m in ("sigmoid", "isotonic"))
    return [model.fit(X, y) for model in (OnlineCalibratedClassifier(estimator), *rivals)]


def losses(models, X, y):
    return [log_loss(y, model.predict_proba(X), labels=model.classes_) for model in models]


def followed(model, X, y):
    """The log loss when each batch is predicted, and then learned."""
    model, probs = copy.deepcopy(model), []
    for start in range(0, len(y), BATCH):
        rows = slice(start, start + BATCH)
        probs.append(model.predict_proba(X[rows]))
        model.partial_fit(X[rows], y[rows])
    return log_loss(y, np.concatenate(probs), labels=model.classes_)


def drifts(X, y, rng):
    """The held-out rows as streams. No row comes twice."""
    time = np.linspace(0, 1, len(y))
    yield "no drift", X, y
    kept = (y % 2 == 0) | (rng.random(len(y)) > 0.9 * np.minimum(2 * time, 1))
    yield "odd classes grow rare", X[kept], y[kept]
    yield "features grow noisy", X + time[:, None] * rng.normal(size=X.shape), y
    swapped = (y == 0) & (time > 0.25) & (rng.random(len(y)) < 0.3)
    yield "a class changes meaning", X, np.where(swapped, 1, y)


def trial(estimator, X, y, seed):
    """Each setting's log losses: ours, the sigmoid's and the isotonic's."""
    X, X_test, y, y_test = train_test_split(X, y, test_size=0.5, stratify=y, random_state=seed)
    scaler = StandardScaler().fit(X)
    X, X_test = scaler.transform(X), scaler.transform(X_test)
    models = fitted(estimator, X, y)
    yield "shuffled", losses(models, X_test, y_test)
    order = np.argsort(y, kind="stable")
    yield "sorted by label", losses(fitted(estimator, X[order], y[order]), X_test, y_test)
    X, X_fit, y, y_fit = train_test_split(X, y, test_size=0.5, stratify=y, random_state=seed)
    frozen, order = FrozenEstimator(clone(estimator).fit(X, y)), np.argsort(y_fit, kind="stable")
    yield "frozen, sorted", losses(fitted(frozen, X_fit[order], y_fit[order]), X_test, y_test)
    if 2 * len(y_test) >= FEWEST_TO_DRIFT:
        for name, *stream in drifts(X_test, y_test, np.random.default_rng(seed)):
            yield name, [followed(models[0], *stream), *losses(models[1:], *stream)]


def main():
    warnings.simplefilter("ignore")
    print("Log loss over that of the better of sigmoid and isotonic, for each estimator")
    ratios, means = defaultdict(list), defaultdict(list)
    for name, X, y in real_data():
        found = defaultdict(list)
        for (k, estimator), seed in itertools.product(enumerate(ESTIMATORS), SEEDS):
            for setting, three in trial(estimator, X, y, seed):
                found[setting, k].append(three)
        own = defaultdict(list)
        for (setting, _), seeds in found.items():
            ours, *rivals = three = np.mean(seeds, axis=0)
            own[setting].append(ours / min(rivals))
            ratios[setting].append(ours / min(rivals))
            means[setting].append(three)
        cells = ", ".join(f"{setting} {np.mean(each):.3f}" for setting, each in own.items())
        print(f"{name} ({len(y):,} rows, {y.max() + 1} classes): {cells}", flush=True)
    print(f"\n{'':24}{'ours':>8}{'sigmoid':>9}{'isotonic':>9}{'ratio':>7}{'worst':>7}  no higher")
    for setting, each in ratios.items():
        ours, sigmoid, isotonic = np.mean(means[setting], axis=0)
        print(
            f"{setting:24}{ours:8.3f}{sigmoid:9.3f}{isotonic:9.3f}{np.mean(each):7.3f}"
            f"{max(each):7.2f}  {sum(ratio <= 1 for ratio in each)} of {len(each)}"
        )


if __name__ == "__main__":
    main()
