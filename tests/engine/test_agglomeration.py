"""Agglomeration against labels recorded from R 4.2.2 and mclust 6.0.0, and against naive loops."""

import itertools

import numpy as np
import pandas as pd
import pytest

from pybia.engine.agglomeration import LINKAGES, link, merge_gaussians, scaled_svd_scores

# i <- 1:24; x <- cbind(sin(i^2), cos(i^3), sin(i * 1.7)); cutree(hclust(dist(x), linkage), c(3, 5, 8))
STEPS = np.arange(1.0, 25)
POINTS = np.column_stack([np.sin(STEPS**2), np.cos(STEPS**3), np.sin(STEPS * 1.7)])
EUCLIDEAN_CUTS = {
    "ward.D": ("111221132112112211321132", "121332243513213355431143", "123452264785234477648364"),
    "ward.D2": ("122332213223223322132213", "123442214534234455143314", "123452264785234477648364"),
    "single": ("122222232222222222322232", "122222232242222222325232", "123442254674234466548354"),
    "complete": ("123222212332232233123312", "123442214354234433145314", "123452264785234577648364"),
    "average": ("123222212332232233123312", "123442254334234433543354", "123442254674234466548354"),
    "mcquitty": ("123222212332232233123312", "123442254334234433543354", "123442254674234466548354"),
    "median": ("122222232222222222322232", "123442254334234433543354", "123442254674234466548354"),
    "centroid": ("122222232222222222322232", "123442254334234433543354", "123442254674234466548354"),
}
# hclass(hc(x, "VVV", use = "SVD"), c(3, 5, 8))
MCLUST_CUTS = ("111221132112112211321132", "121332243513213355431143", "123452264785234477648364")
# b <- outer(1:14, 1:400, function(a, c) sin(a * c^2 + a^3) > 0.2)
# cutree(hclust(dist(b, "binary"), linkage), 4)
ANSWERS = np.sin(STEPS[:14, None] * np.arange(1, 401) ** 2 + STEPS[:14, None] ** 3) > 0.2
BINARY_CUTS = {
    "ward.D": "12311142222324",
    "ward.D2": "12311142222324",
    "single": "11123111141111",
    "complete": "12311134322343",
    "average": "12311132342323",
    "mcquitty": "12311134342323",
    "median": "11111112131141",
    "centroid": "11121311141111",
}


def spelled(labels):
    return "".join(map(str, pd.factorize(labels)[0] + 1))


@pytest.mark.parametrize("linkage", LINKAGES)
def test_linkages_agree_with_hclust(linkage):
    cuts = tuple(spelled(link(POINTS, np.ones(24), k, linkage, "euclidean")) for k in (3, 5, 8))
    assert cuts == EUCLIDEAN_CUTS[linkage]
    assert spelled(link(ANSWERS, np.ones(14), 4, linkage, "jaccard")) == BINARY_CUTS[linkage]


@pytest.mark.parametrize("linkage", LINKAGES)
def test_a_weight_is_that_many_copies(linkage):
    copies = np.random.default_rng(0).integers(1, 9, size=24)
    for groups in range(2, 12):
        weighted = link(POINTS, copies, groups, linkage, "euclidean")
        repeated = link(POINTS.repeat(copies, axis=0), np.ones(copies.sum()), groups, linkage, "euclidean")
        assert spelled(weighted.repeat(copies)) == spelled(repeated)


def test_model_based_merging_agrees_with_mclust():
    scores = scaled_svd_scores(POINTS, np.ones(24))
    assert tuple(spelled(merge_gaussians(scores, np.ones(24), k)) for k in (3, 5, 8)) == MCLUST_CUTS


def test_model_based_merging_agrees_with_a_naive_loop():
    # Spread wide, so that the determinants count beside the traces.
    rng = np.random.default_rng(0)
    rows, copies = 20 * rng.normal(size=(25, 2)), rng.integers(1, 4, size=25)
    alpha = rows.repeat(copies, axis=0).var(axis=0).mean()

    def term(members):
        own = rows[members].repeat(copies[members], axis=0)
        covariance = np.cov(own.T, bias=True) if len(own) > 1 else np.zeros((2, 2))
        return len(own) * np.log(np.linalg.det(covariance) + covariance.trace() + alpha / len(own))

    clusters, labels = [[row] for row in range(25)], np.arange(25)
    while len(clusters) > 2:
        a, b = min(itertools.combinations(clusters, 2), key=lambda p: term(p[0] + p[1]) - sum(map(term, p)))
        clusters = [each for each in clusters if each not in (a, b)] + [a + b]
        labels[b] = labels[a[0]]
        assert spelled(merge_gaussians(rows, copies, len(clusters))) == spelled(labels)
