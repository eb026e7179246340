"""What a classifier's summary says."""

import numpy as np
import pandas as pd

from pybia.emissions.categorical.emission import Categorical
from pybia.engine.problem import one_hot
from pybia.messages import either, listed, setting
from pybia.models.summary import REACHED_ONCE
from pybia.report.naming import named, named_section
from pybia.report.sections import FIGURES, Section, as_cells, count, number
from pybia.report.summary import Contents, Summary
from pybia.workflows.classification.classifier import MIXTURES, SOME_LABELS, Classifier
from pybia.workflows.classification.validation import Performance, confusion_section

MODELS_SHOWN = 5
HEADINGS = {
    "n_components": "components",
    "covariance_type": "structure",
    "n_parameters": "parameters",
    "bic": "BIC",
}


def class_table(classifier: Classifier, priors: np.ndarray) -> pd.DataFrame:
    size, data = len(classifier.classes), classifier.data
    columns = {
        "labelled_rows": np.bincount(classifier.codes + 1, data.weights, size + 1)[1:],
        "share": classifier.shares,
        "prior": priors,
        "n_components": np.bincount(classifier.owners),
        "covariance_type": classifier.structures,
    }
    return pd.DataFrame(columns, classifier.classes)


def summarize(classifier: Classifier, priors: np.ndarray, checks: dict[str, Performance]) -> Summary:
    """``checks`` are by the name of the rows that they scored."""
    contents = Contents(notes=[*classifier.notes, *_zero_notes(classifier)])
    figures = {"loglik": classifier.loglik, "n_observations": classifier.data.weights.sum()}
    figures |= {"n_parameters": classifier.n_parameters, "bic": classifier.bic}
    contents.tables["fit"] = pd.DataFrame([figures])
    cells = {FIGURES[key]: (count if key.startswith("n_") else number)(figures[key]) for key in figures}
    contents.sections.append(
        Section("Fit", pd.Series(cells).to_frame(), "A lower BIC is better.", header=False)
    )
    table = contents.tables["classes"] = class_table(classifier, priors)
    shown = as_cells(table).assign(labelled_rows=table["labelled_rows"].map(count))
    contents.sections.append(Section("Classes", _headed(shown), n_rows=len(table)))
    _performance(checks, contents)
    _models(classifier, contents)
    _estimates(classifier, contents)
    return contents.finished(f"Discriminant analysis of {len(table)} classes, with {classifier.method}")


def _headed(cells: pd.DataFrame) -> pd.DataFrame:
    """A model without measurements has no structure."""
    return cells.loc[:, (cells != "").any()].rename(columns=HEADINGS)


def _performance(checks: dict[str, Performance], contents: Contents) -> None:
    names = ["error", "error_se", "brier", "brier_se"]
    rows = {name: {key: getattr(each, key) for key in names} for name, each in checks.items()}
    contents.tables["performance"] = pd.DataFrame.from_dict(rows, "index").rename_axis("rows")
    for name, performance in checks.items():
        contents.tables[f"confusion_{name}".replace("-", "_")] = performance.confusion
        heading = f"Known classes (rows) against those given (columns), for {name} rows"
        contents.sections.append(confusion_section(performance, heading))
    if len(checks) == 1:
        contents.notes.append(
            "The error on the training rows is hopeful. For that on new rows, use "
            + either("summary(n_folds=10)", setting("n_folds", 10))
            + "."
        )


def _models(classifier: Classifier, contents: Contents) -> None:
    table = contents.tables["models"] = classifier.table
    if len(table) == 1:
        return
    ranked, caption = table.dropna(subset="bic").sort_values("bic", kind="stable"), ""
    keys = [name for name in ("class", "n_components", "new_classes", "covariance_type") if name in table]
    best = ranked.head(MODELS_SHOWN)
    if classifier.method == MIXTURES:
        best = ranked.groupby("class", sort=False).head(2).sort_values("class", kind="stable")
        caption = "The best two for each class, by the BIC of its own rows. "
    if failed := len(table) - len(ranked):
        caption += f"Of the {len(table)} models, {failed} could not be fitted."
    if classifier.method == SOME_LABELS and best["times_reached"].iloc[0] <= 1:
        contents.notes.append(REACHED_ONCE)
    cells = _headed(as_cells(best.drop(columns="reason"), loglik=2, bic=2))
    keys = [HEADINGS.get(name, name) for name in keys if HEADINGS.get(name, name) in cells]
    cells = cells.set_index(keys).rename_axis([name.replace("_", " ") for name in keys])
    contents.sections.append(Section("Models, best first", cells, caption.strip(), topic="choice"))


def _estimates(classifier: Classifier, contents: Contents) -> None:
    for view in classifier.component_views():
        numbered, names = Contents(notes=contents.notes), view.groups.names
        view.emission.describe(view, None, numbered)
        contents.tables |= {key: named(table, "class", names) for key, table in numbered.tables.items()}
        contents.sections += [
            named_section(each, "class", names)
            for each in numbered.sections
            if each.heading not in ("Covariances", "Correlations")
        ]
    contents.notes[:] = dict.fromkeys(contents.notes)


def _zero_notes(classifier: Classifier) -> list[str]:
    for fit in classifier.fit.emissions:
        if isinstance(fit.part, Categorical) and not fit.part.prior:
            unseen = one_hot(classifier.owners, len(classifier.classes)) @ fit["probability"] < 1e-8
            if len(items := fit.part.columns.answer_index[unseen.any(axis=0)].unique(0)):
                return [
                    f"Some answer to {listed(items)} never occurs in a class, so it all but rules that class out. "
                    + setting("prior", "default")
                    + " keeps such probabilities above 0."
                ]
    return []
