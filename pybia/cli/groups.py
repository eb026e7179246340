"""``pybia cluster``."""

from argparse import Namespace
from typing import Any

from pybia.cli.folder import write_folder, written
from pybia.cli.naming import read_and_fit
from pybia.cli.printing import as_rows, print_json, wrapped
from pybia.cli.reading import Input
from pybia.cli.results import all_labels, describe_input, model_record, provenance, summary_with_flags
from pybia.cli.study import require_one_each
from pybia.cli.wording import with_flags
from pybia.estimators.base import fitted_of
from pybia.report.summary import Summary
from pybia.workflows.groups.call import cluster
from pybia.workflows.groups.result import Clustering
from pybia.workflows.report import groups_page


def _cluster(args: Namespace, found: Input) -> Clustering:
    sample: dict[str, Any] = {"sample_weight": found.weights, "design": found.design}
    return cluster(found.data, n_groups=args.groups, **sample, random_state=args.seed, n_jobs=args.jobs)


def run_cluster(args: Namespace) -> int:
    found, outputs, result = read_and_fit(args, _cluster, lambda result: result.n_groups_)
    if args.names:
        require_one_each(args, result.n_groups_, "-G")
        result = result.relabel(names=args.names)
    used = fitted_of(result.model_).data.measured
    found.left_out |= {
        name: "no use for finding groups (see the notes)" for name in found.fitted if name not in used
    }
    notes, summary = describe_input(args.data, found, result.model_), summary_with_flags(result)
    if outputs:  # before printing, which a closed pipe would cut short
        write_folder(outputs, result, found, groups_page(result, notes, summary=summary), [summary])
    if args.json:
        print_json(_record(args, found, result, summary))
    else:
        print(wrapped(notes), summary, *written(outputs), sep="\n\n")
    return 0


def _record(args: Namespace, found: Input, result: Clustering, summary: Summary) -> dict[str, Any]:
    tables = dict(summary.tables)
    return {
        "family": args.command,
        "n_groups": result.n_groups_,
        "evidence": result.evidence_,
        "runner_up": result.runner_up_,
        "reasons": list(map(with_flags, tables.pop("reasons")["reason"])),
        **{name: as_rows(table) for name, table in tables.items()},
        "labels": all_labels(found, result.labels_, result.model_),
        "split_labels": (split := result.split_) and all_labels(found, split.labels_, split.model_),
        "model": model_record(result.model_),
        "component_groups": result.component_groups_,
        **provenance(args, found, result.model_, summary.notes),
    }
