"""Predict and draw Poisson links."""

import numpy as np
from scipy import sparse

from pybia.networks.problem import Posterior
from pybia.runtime import require_memory


def link_chances(
    senders: np.ndarray, receivers: np.ndarray, exposure: np.ndarray, rates: Posterior
) -> np.ndarray:
    """The chance of a count above 0 for k pairs, from their memberships (G, k) and products of activities (k,)."""
    chances = np.zeros(len(exposure))
    for (g, h), shape in np.ndenumerate(rates.links):
        chances -= senders[g] * receivers[h] * np.expm1(-shape * np.log1p(exposure / rates.exposure[g, h]))
    return np.minimum(chances, 1.0)


def sample_counts(
    rng: np.random.Generator, labels: np.ndarray, activity: np.ndarray, rates: np.ndarray
) -> sparse.csr_array:
    """Counts between nodes of these blocks. ``activity`` has one line, or two if the network is directed."""
    members, directed = [np.flatnonzero(labels == block) for block in range(len(rates))], len(activity) == 2
    entries = [np.empty((3, 0), dtype=np.int64)]
    for (g, h), rate in np.ndenumerate(rates):
        sending, receiving = activity[0, members[g]], activity[-1, members[h]]
        expected, n_pairs = rate * sending.sum() * receiving.sum(), sending.size * receiving.size
        require_memory(int(64 * min(expected, n_pairs)), "The sampled network", "Ask for fewer nodes.")
        if expected >= n_pairs:
            table = rng.poisson(rate * np.outer(sending, receiving))
            rows, columns = table.nonzero()
            counts = table[rows, columns]
        else:  # event by event, at a cost that follows the links
            counts = np.ones(rng.poisson(expected), dtype=np.int64)
            rows, columns = (
                rng.choice(len(side), len(counts), p=side / side.sum()) for side in (sending, receiving)
            )
        entries.append(np.array([members[g][rows], members[h][columns], counts]))
    sources, targets, counts = np.concatenate(entries, axis=1)
    kept = sources != targets if directed else sources < targets
    matrix = sparse.csr_array((1.0 * counts[kept], (sources[kept], targets[kept])), shape=(len(labels),) * 2)
    return matrix if directed else matrix + matrix.T
