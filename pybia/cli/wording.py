"""Word the library's messages for someone who has flags, not Python arguments."""

import shlex
import sys

from pybia.messages import Setting, for_command_line

NAMED_ALIKE = (
    *("covariates", "criterion", "min_variance_ratio", "effort", "max_iter", "json", "out"),
    *("columns", "exclude", "missing", "drop_incomplete", "categorical", "directed", "binarize", "layout"),
    *("degree_corrected", "links", "unobserved"),
    *("noise", "prior", "student", "degrees_of_freedom", "dependent", "dependence", "equal_shares"),
    *("label", "class_priors", "new_classes", "means_weight", "kind", "direction"),
    *("continuous", "ordinal", "count", "distribution"),
    *("survey_weight", "survey_cluster", "survey_strata", "names", "order", "tests"),
    *("predictors", "outcomes", "controls", "reference", "assignment", "first_step"),
    *("sheet", "encoding", "delimiter", "decimal", "header_row", "column_names", "choices", "recode"),
)
FLAGS = {name: f"--{name.replace('_', '-')}" for name in NAMED_ALIKE} | {
    "n_components": "-G",
    "n_groups": "-G",
    "items": "--columns",
    "groups": "--invariance",
    "n_folds": "--folds",
    "n_boot": "--replicates",
    "random_state": "--seed",
    "covariance_type": "--covariance",
    "sample_weight": "--weights",
    "n_jobs": "--jobs",
    "id_column": "--id",
}


def with_flags(message: str) -> str:
    return for_command_line(message, _as_flag)


def _as_flag(setting: Setting) -> str:
    if setting.name not in FLAGS:  # a saved model has settings that no command takes
        return setting.python
    if setting.value is None or setting.value is True or setting == ("prior", "default"):
        return FLAGS[setting.name]
    return f"{FLAGS[setting.name]} {shlex.quote(str(setting.value))}"


def tell(kind: str, message: str) -> None:
    """One line on stderr."""
    print(f"pybia: {kind}: {' '.join(with_flags(message).splitlines())}", file=sys.stderr)
