"""Reword the library's messages for someone who has flags, not Python arguments."""

import re
import sys

FLAGS = {
    "n_components": "-G",
    "covariance_type": "--covariance",
    "max_iter": "--max-iter",
    "min_variance_ratio": "--min-variance-ratio",
    "sample_weight": "--weights",
}
REWORDINGS = {
    r"""\b\w+(?:=(?:"[^"]*"|\S+))? \((--[\w-]+(?: '[^']*'| [^\s)]+)?)\)""": r"\1",
    r"init=[\w.]+\(effort=\d+\), or (--effort \d+) on the command line": r"\1",
    r"n_samples=(\d+)": r"the \1 rows or nodes",
    r"drop or impute them": "use --drop-incomplete",
    r"(Column .* (?:[Ll]eave (?:it|the column|one of them) out))": r"\1 with --exclude",
    r"use it as a covariate": "name it in --id, --weights or --covariates",
    r'declare it with astype\("category"\)': "name it in --categorical",
    r"(Correct (?:it|the value),? or set it to missing)": r"\1 with --missing",
    r"For categories, use latent classes": "For categories, use pybia lca",
    r"pybia\.read_network or ": "",
    r"Name them with items=\[\.\.\.\]": "Name them in --columns",
    r"see the column 'converged'": "--json shows which",
    r"\btable_ gives": "--json gives",
}
QUOTED = r"(?<!\w)'[^']*'"  # the user's own words, which stay as they are
ARGUMENT = re.compile(rf"{QUOTED}|(?<![\w/\\.])({'|'.join(FLAGS)})(=|\b(?![/\\]|\.\w))")


def with_flags(message: str) -> str:
    for pattern, replacement in REWORDINGS.items():
        message = re.sub(pattern, replacement, message)
    return ARGUMENT.sub(
        lambda match: FLAGS[match[1]] + " " * len(match[2]) if match[1] else match[0], message
    )


def tell(kind: str, message: str) -> None:
    """One line on stderr."""
    print(f"pybia: {kind}: {' '.join(with_flags(message).splitlines())}", file=sys.stderr)
