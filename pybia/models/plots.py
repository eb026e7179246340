"""Every plot of a fit: the model's own, and those that all models share."""

from functools import partial

from pybia.models.fitted import Fitted
from pybia.report.pictures import UNCERTAINTY, Plot


def plots_of(fitted: Fitted) -> dict[str, Plot]:
    from pybia.report.plots import evidence

    plots, search = fitted.plots(), (fitted.search, fitted.rank, fitted.model.searched_name)
    if "uncertainty" not in plots:
        plots["uncertainty"] = Plot(
            lambda canvas: evidence.uncertainty(fitted.grouping(), canvas), UNCERTAINTY, "classification"
        )
    optima = "The distinct optima, and how often the search reached each."
    return plots | {
        "optima": Plot(partial(evidence.optima, *search), optima, "search"),
        "traces": Plot(
            partial(evidence.traces, *search), "The progress of the search's candidates.", "search"
        ),
    }
