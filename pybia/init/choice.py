"""From an estimator's ``init`` to a strategy."""

from typing import Any

import numpy as np

from pybia.errors import InputError
from pybia.init.adaptive import AdaptiveBIA
from pybia.init.strategy import Given, Strategy


def as_strategy(init: Any) -> Strategy:
    if isinstance(init, Strategy):
        return init
    if isinstance(init, str) and init == "auto":
        return AdaptiveBIA()
    if isinstance(init, type) or not np.ndim(init):
        raise InputError(
            f'init must be "auto", a strategy such as pybia.init.BIA(), labels or responsibilities, not {init!r}.'
        )
    return Given(init)
