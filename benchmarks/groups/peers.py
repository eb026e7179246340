"""The peers' labels. Those that rest on distances get standardised columns, as a careful user would give them."""

import io
import subprocess
import warnings
from pathlib import Path

import pandas as pd
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.metrics import silhouette_score
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale


def peer_labels(data):
    """A column of labels for each peer, and the CPU seconds that Mclust took."""
    script = ["Rscript", Path(__file__).with_name("peers.R")]
    labels = pd.read_csv(
        io.StringIO(subprocess.check_output(script, input=data.to_csv(index=False), text=True))
    )
    seconds, scaled = labels.pop("seconds")[0], scale(data)
    with warnings.catch_warnings(action="ignore"):
        mixtures = [
            GaussianMixture(size, covariance_type=kind, random_state=0).fit(data)
            for size in range(1, 10)
            for kind in ("full", "tied", "diag", "spherical")
        ]
        labels["scikit-learn"] = min(mixtures, key=lambda own: own.bic(data)).predict(data)
        means = [KMeans(size, n_init=10, random_state=0).fit_predict(scaled) for size in range(2, 10)]
        labels["k-means"] = max(means, key=lambda own: silhouette_score(scaled, own))
        labels["HDBSCAN"] = HDBSCAN().fit_predict(scaled)
    return labels, seconds
