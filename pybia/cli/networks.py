"""What is particular to networks: the flags and the reading of ``pybia sbm``, and ``pybia links``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybia.cli.printing import print_csv, print_json
from pybia.cli.reading import FILE_OPTIONS, Input, find_bundled
from pybia.cli.wording import tell
from pybia.errors import InputError
from pybia.estimators.block_model import StochasticBlockModel
from pybia.networks.forms import as_matrix
from pybia.networks.model import LINKS
from pybia.readers.networks.links import RawNetwork
from pybia.readers.networks.network import LAYOUTS, load_network, load_pairs
from pybia.readers.notes import Notes
from pybia.storage.writing import refuse_overwrite, require_writable, write_csv
from pybia.workflows.saving import load


def add_network_flags(add: Callable[..., Any]) -> None:
    correction = partial(add, dest="corrections", action="store_const", default=[False])
    correction("--degree-corrected", const=[True], help="group nodes by whom they link to, not by how much")
    correction("--plain-or-corrected", const=[False, True], help="fit both, and let the bound choose")
    add("--links", choices=LINKS, default="binary", metavar="KIND", help="binary (the default) or count")
    add("--binarize", action="store_true", help="count any positive weight as one link")
    add("--unobserved", metavar="FILE", help="an edge list of the pairs to leave out of the fit")
    direction = partial(add, dest="directed", action="store_const")
    direction("--directed", const=True, help="links run from source to target, or from row to column")
    direction("--undirected", const=False, help="links have no direction (the default for an edge list)")
    add("--columns", action="append", metavar="LIST", help="an edge list's source, target and any weight")
    add("--layout", choices=LAYOUTS, metavar="FORM", help="edges or adjacency, where it could be either")


def add_links_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a block model from --out or pybia.save")
    add("pairs", metavar="PAIRS", nargs="?", help="an edge list (default: the fit's unobserved pairs)")
    add("--columns", action="append", metavar="LIST", help="its source and target")
    add("--out", metavar="FILE", help="write the CSV there instead")
    add("--json", action="store_true", help="print the result alone, as JSON")


def read_for_fit(args: Namespace) -> Input:
    found = _read(args, args.directed, args.links)
    found.settings = {"degree_corrected": args.corrections[0], "links": args.links}
    found.settings |= {"directed": args.directed, "binarize": args.binarize}
    if len(args.corrections) > 1:
        found.choices = {"degree_corrected": args.corrections}
    if args.unobserved is not None:
        notes = Notes()
        try:
            pairs = load_pairs(args.unobserved, notes, encoding=args.encoding)
        except InputError as error:
            raise InputError(
                f"--unobserved needs a file of pairs, under the header source,target. {args.unobserved}: "
                + str(error)
            ) from None
        for alert in notes.alerts:
            found.notes.alert(f"{args.unobserved}: " + alert)
        found.settings["unobserved"] = list(zip(*_spelt_as(found.data.nodes, pairs), strict=True))
    return found


def read_for_model(args: Namespace, model: StochasticBlockModel) -> Input:
    found = _read(args, model.directed_, model.links)
    (nodes,) = _spelt_as(model.nodes_, pd.DataFrame({"node": found.data.nodes}))
    found.data = replace(found.data, nodes=pd.Index(nodes, tupleize_cols=False))
    return found


def run_links(args: Namespace) -> int:
    if args.out is not None:
        refuse_overwrite(args.out, [name for name in (args.model, args.pairs) if name])
        require_writable(args.out)
    model, notes = load(args.model), Notes()
    model = getattr(model, "best_", model)
    if not isinstance(model, StochasticBlockModel):
        raise InputError(f"{args.model} is not a block model, so it has no links. Try pybia predict.")
    table = model.unobserved_ if args.pairs is None else load_pairs(args.pairs, notes, *_file_options(args))
    if table.empty:
        raise InputError("The fit has no unobserved pairs. Give a file of the pairs to predict.")
    for alert in notes.alerts:
        tell("warning", alert)
    pairs = list(zip(*_spelt_as(model.nodes_, table), strict=True))
    table = table.assign(chance=model.predict_links(pairs))
    if model.links == "count":
        table["mean_count"] = model.predict_links(pairs, mean_count=True)
    if args.out is not None:
        write_csv(table, args.out)
    if args.json:
        print_json({"pairs": table.to_dict("records")})
    elif args.out is None:
        print_csv(table)
    return 0


def _read(args: Namespace, directed: bool | None, links: str) -> Input:
    if dataset := find_bundled(args, "sbm"):
        graph = _with_counts(args.data.lower()) if links == "count" else dataset.data
        values, nodes, _ = as_matrix(graph, counts=True)
        notes, network = Notes([dataset.description]), RawNetwork(values, nodes, bool(directed))
    else:
        notes = Notes()
        network = load_network(args.data, notes, directed, args.layout, *_file_options(args))
    return Input(network, pd.DataFrame({"node": network.nodes}), np.ones(len(network.nodes), bool), notes)


def _with_counts(name: str) -> Any:
    """The bundled networks are binary, and their sources have the counts."""
    import networkx

    if name == "lesmis":
        return networkx.les_miserables_graph()
    return networkx.convert_node_labels_to_integers(networkx.karate_club_graph(), first_label=1)


def _file_options(args: Namespace) -> list[Any]:
    columns = args.columns and [name.strip() for text in args.columns for name in text.split(",")]
    return [columns, *(getattr(args, option) for option in FILE_OPTIONS)]


def _spelt_as(nodes: pd.Index, table: pd.DataFrame) -> list[list[Any]]:
    """Each column, with the names of ``nodes``: in a file, one word among numbers turns them all into text."""
    known = {str(node): node for node in nodes}
    return [[known.get(str(name), name) for name in table[column]] for column in table]
