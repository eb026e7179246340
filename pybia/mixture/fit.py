"""A fitted mixture, in the data's own units:

p(row) = sum over g of membership(g | covariates) * product over blocks of block(its columns | g)
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from pybia.mixture.membership import Membership
from pybia.mixture.noise import Noise

SAME_SHARE_DECIMALS = 7


class Quantity(NamedTuple):
    """What an estimate is called in a table of standard errors."""

    parameter: str
    component: int
    variable: Any = None
    detail: Any = None
    scale: str = "plain"
    """On which its interval is formed: "plain", "log" or "logit"."""


class Linearization(NamedTuple):
    """A block near its estimates, in q free parameters of its own choosing."""

    scores: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """From values (b, d) and posteriors (G, b), the derivatives (q, b) of each row's log-likelihood."""
    gradients: Any
    """Of its m estimates, as a dense or sparse matrix (m, q)."""
    information: np.ndarray | Callable[[], np.ndarray]
    """The information (q, q) if the components were known; a function where it takes long, as few need it."""
    boundary: np.ndarray | None = None
    """Which estimates are held fixed at the edge of their range."""
    prior: np.ndarray | None = None
    """The information (q, q) that a prior adds."""


class BlockFit(ABC):
    """One block's distribution in each component. ``columns`` is that block's ``Columns``."""

    @abstractmethod
    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Shape (G, n). A missing value is left out."""

    @abstractmethod
    def reordered(self, order: np.ndarray) -> Self: ...

    @abstractmethod
    def profile(self) -> np.ndarray:
        """A row of unit-free numbers for each component, which tells it from the others."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, labels: np.ndarray) -> np.ndarray:
        """Values (n, d), each row drawn from the component of its label."""

    @abstractmethod
    def estimates(self) -> np.ndarray:
        """The m numbers that are reported."""

    @abstractmethod
    def quantities(self, columns: Any) -> list[Quantity]:
        """Their names."""

    @abstractmethod
    def linearized(self, columns: Any, responsibilities: np.ndarray) -> Linearization:
        """Given the distinct rows, and their posteriors (G, n) times their weights."""


@dataclass(frozen=True, eq=False)
class MixtureFit:
    membership: Membership
    """Among the rows that are not noise."""
    blocks: tuple[BlockFit, ...]
    noise: Noise | None = None
    names: tuple[str, ...] | None = None
    """The user's, for the components."""

    @property
    def shares(self) -> np.ndarray:
        """Of the components. With noise, they sum to less than 1."""
        return self.membership.shares * (1 - self.noise_share)

    @property
    def noise_share(self) -> float:
        return self.noise.share if self.noise else 0.0

    @property
    def all_shares(self) -> np.ndarray:
        """With that of any noise last."""
        return np.append(self.shares, self.noise_share) if self.noise else self.shares

    def log_joint(self, values: Sequence[np.ndarray], design: np.ndarray) -> np.ndarray:
        """log(share * density), shape (G, n), and a last line for any noise."""
        scores = self.membership.log_priors(design)
        for block, own in zip(self.blocks, values, strict=True):
            scores += block.log_density(own)
        if self.noise:
            share, box = self.noise
            return np.vstack([scores + np.log1p(-share), np.log(share) + box.log_density(values[0])])
        return scores

    def profile(self) -> np.ndarray:
        return np.hstack([block.profile() for block in self.blocks])

    def reordered(self, order: np.ndarray) -> Self:
        blocks = tuple(block.reordered(order) for block in self.blocks)
        names = self.names and tuple(self.names[k] for k in order)
        return type(self)(self.membership.reordered(order), blocks, self.noise, names)

    def largest_first(self) -> Self:
        """Equal shares are ordered by their profiles, so that every seed numbers the components alike."""
        shares = self.shares.round(SAME_SHARE_DECIMALS)
        ties: Any = self.profile().round(4).T[::-1] if len(set(shares.tolist())) < len(shares) else []
        return self.reordered(np.lexsort((*ties, -shares)))

    def sample(self, rng: np.random.Generator, design: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each block's values for rows with these covariates, and their components."""
        labels = self.membership.sample(rng, design)
        values = [block.sample(rng, labels) for block in self.blocks]
        if self.noise:
            stray = rng.random(len(labels)) < self.noise.share
            values[0][stray], labels[stray] = self.noise.box.sample(rng, stray.sum()), -1
        return values, labels


def normalized(log_joint: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Posteriors (G, n) and log densities (n,)."""
    top = log_joint.max(axis=0)
    shares = np.exp(log_joint - top)
    totals = shares.sum(axis=0)
    return shares / totals, top + np.log(totals)
