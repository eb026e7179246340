"""The peers' labels. Those that rest on distances get standardised columns, as a careful user would give them."""

import io
import subprocess
import warnings
from pathlib import Path

import pandas as pd
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale

MOST_FOR_MCLUST = 20  # columns; beyond them it takes many minutes, and gets principal components


def _mclust(data, *options):
    script = ["Rscript", Path(__file__).with_name("peers.R"), *options]
    return pd.read_csv(
        io.StringIO(subprocess.check_output(script, input=data.to_csv(index=False), text=True))
    )


def _k_means(values, sizes):
    found = [KMeans(size, n_init=10, random_state=0).fit_predict(values) for size in sizes]
    return max(found, key=lambda own: silhouette_score(values, own, sample_size=3000, random_state=0))


def peer_labels(data):
    """For a table of measurements: a column of labels for each peer, and the CPU seconds that Mclust took."""
    labels, scaled = _mclust(data, "variants"), scale(data)
    with warnings.catch_warnings(action="ignore"):
        mixtures = [
            GaussianMixture(size, covariance_type=kind, random_state=0).fit(data)
            for size in range(1, 10)
            for kind in ("full", "tied", "diag", "spherical")
        ]
        labels["scikit-learn"] = min(mixtures, key=lambda own: own.bic(data)).predict(data)
        labels["k-means"] = _k_means(scaled, range(2, 10))
        labels["HDBSCAN"] = HDBSCAN().fit_predict(scaled)
    return labels


def folder_peer_labels(data, n_groups, is_shape):
    """The same for any table, with peers that are told the number. A shape's axes share a unit, and are not scaled."""
    from genieclust import Genie

    dummies = pd.get_dummies(data, dtype=float)
    dummies = dummies.loc[:, dummies.nunique() > 1]
    values = data.to_numpy(float) if is_shape else scale(dummies.fillna(dummies.median()))
    few = (
        PCA(MOST_FOR_MCLUST, random_state=0).fit_transform(values)
        if values.shape[1] > MOST_FOR_MCLUST
        else values
    )
    labels = _mclust(pd.DataFrame(few))
    with warnings.catch_warnings(action="ignore"):
        labels["k-means"] = _k_means(values, range(2, 41 if is_shape else 10))
        labels["HDBSCAN"] = HDBSCAN().fit_predict(values)
        labels["k-means, told"] = _k_means(values, [n_groups])
        labels["Genie, told"] = Genie(n_groups).fit_predict(values)
    return labels
