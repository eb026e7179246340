import bz2
import gzip
import lzma

import networkx
import numpy as np
import pytest
from scipy import io, sparse

from pybia import DataWarning, InputError, StochasticBlockModel, read_network
from pybia.networks.data import check_network


def write_matrix_market(graph, path):
    with path.open("wb") as stream:
        io.mmwrite(stream, networkx.to_scipy_sparse_array(graph))


def write_konect(graph, path):
    lines = [f"% {'asym' if graph.is_directed() else 'sym'} positive", f"% 78 {len(graph)} {len(graph)}"]
    path.write_text("\n".join(lines + [f"{u + 1} {v + 1} {w}" for u, v, w in graph.edges(data="weight")]))


GRAPH_WRITERS = [networkx.write_gml, networkx.write_gexf, networkx.write_graphml, networkx.write_pajek]


def club(directed):
    """With weights, and a last member who has no links."""
    graph = networkx.empty_graph(35, networkx.DiGraph if directed else networkx.Graph)
    graph.add_edges_from(networkx.karate_club_graph().edges(data=True))
    return graph


@pytest.fixture
def read(tmp_path):
    def read_text(content, **options):
        (tmp_path / "network").write_text(content)
        return read_network(tmp_path / "network", **options)

    return read_text


def links(network, counts=True):
    entries = check_network(network, directed=None, binarize=False, counts=counts).adjacency.tocoo()
    return dict(
        zip(
            zip(network.nodes[entries.row], network.nodes[entries.col], strict=True),
            entries.data,
            strict=True,
        )
    )


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("write", [*GRAPH_WRITERS, write_matrix_market, write_konect])
def test_a_saved_network_gives_the_fit_of_the_graph(tmp_path, write, directed):
    graph, path = club(directed), tmp_path / "no_suffix"
    write(graph, path)
    content = path.read_bytes()
    for compress in (bytes, gzip.compress, bz2.compress, lzma.compress):
        path.write_bytes(compress(content))
        network = read_network(path)
        assert network.directed == directed
        np.testing.assert_array_equal(network.adjacency.toarray(), networkx.to_numpy_array(graph))
    for kind in ["count"] + ["binary"] * (write in GRAPH_WRITERS):
        model = StochasticBlockModel(2, links=kind, degree_corrected=True, random_state=0)
        assert model.fit(network).lower_bound_ == model.fit(graph).lower_bound_


@pytest.mark.parametrize(
    "content",
    [
        "%%MatrixMarket matrix coordinate pattern symmetric\n% a comment\n4 4 2\n2 1\n3 2\n",
        "%%MatrixMarket matrix coordinate integer general\n4 4 2\n1 2 5\n3 2 1\n",
        "%%MatrixMarket matrix array real general\n2 2\n0\n3\n0\n0\n",
    ],
)
def test_matrix_market_is_what_scipy_reads(read, tmp_path, content):
    network, matrix = read(content), sparse.coo_array(io.mmread(tmp_path / "network")).toarray()
    np.testing.assert_array_equal(network.adjacency.toarray(), matrix)
    assert network.directed == ("general" in content)
    assert links(read(content[1:].rstrip())) == links(network)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("*Arcs\n*Edges\n1 2 3 c Blue\n", {(1, 2): 3, (2, 1): 3}),
        ("*Arcslist\n1 2 3\n", {(1, 2): 1, (1, 3): 1}),
        ('1 "Ann B"\n3 "O\'Neil"\n\n% links\n*arcs :1 "likes"\n1 3 c Red\n', {("Ann B", "O'Neil"): 1}),
        ("*Matrix\n0 2 0\n2 0\n0 0 0 0\n", {(1, 2): 2, (2, 1): 2}),
    ],
)
def test_pajek_as_pajek_writes_it(read, body, expected):
    network = read("*Vertices 3\n" + body)
    assert (links(network), len(network.nodes), network.directed) == (
        expected,
        3,
        len(expected) == 1 or "list" in body,
    )


def test_pajek_with_arcs_edges_and_namesakes(read):
    with pytest.warns(DataWarning, match="same label.*both arcs and edges"):
        network = read('*Vertices 3\n1 "a"\n2 "a"\n3 "b"\n*Arcs\n1 2\n*Edges\n2 3\n')
    assert links(network) == {(1, 2): 1, (2, 3): 1, (3, 2): 1}


def test_gml_with_a_creator_values_and_a_repeated_edge(read):
    nodes = 'node [ id 1 label "Zoë" ] node [ id 2 label "Bo" ]'
    with pytest.warns(DataWarning, match="1 repeat"):
        network = read(
            f'Creator "a graph [sic]"\ngraph\n[ directed 1 {nodes} '
            + "edge [ source 1 target 2 value 2 ] " * 2
            + "]"
        )
    assert (links(network), links(network, counts=False)) == ({("Zoë", "Bo"): 4}, {("Zoë", "Bo"): 1})


def test_the_edge_list_of_networkx_keeps_its_weights(read):
    content = "a b {'weight': np.int64(4), 'kind': 'old friend'}\nb c {}\n"
    assert links(read(content, directed=True)) == {("a", "b"): 4, ("b", "c"): 1}


def test_a_comment_may_declare_the_direction(read):
    assert links(read("# Directed graph: a.txt\n# FromNodeId\tToNodeId\n5\t7\n")) == {(5, 7): 1}
    with pytest.warns(DataWarning, match="direction was dropped"):
        assert not read("% asym unweighted\n1 2\n", directed=False).directed


def test_repeats_add_up_as_counts_unless_they_only_mirror_the_list(read):
    with pytest.warns(DataWarning, match="add up"):
        log = read("from,to\na,b\nb,a\na,b\nb,c\n")
    assert (links(log)["a", "b"], links(log, counts=False)["a", "b"]) == (3, 1)
    with pytest.warns(DataWarning, match="listed both ways"):
        assert links(read("from,to,n\na,b,2\nb,a,2\n"))["a", "b"] == 2


RING = "".join(f"{node} {node % 9 + 1}\n" for node in range(1, 10))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("digraph G {\na -> b\nb -> c\n}\n", "Graphviz DOT"),
        ("DL n=3\nformat=edgelist1\ndata:\n1 2\n", "UCINET DL"),
        ("c a graph\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS"),
        ("1 Ann\n2 Bo\n#\n1 2\n", "TGF"),
        ('{"nodes": [], "links": []}', "JSON"),
        ("a -> b\nb -> c\nc -> a\n", "'->' would be a node"),
        ("a -- b\nb -- c\nc -- a\n", "would be a node"),
        ("a likes b\nb likes c\nc likes a\n", "third column looks like a node"),
        ("1: 2\n1: 3\n2: 3\n", "'1:' would be a node"),
        ("(1, 2)\n(2, 3)\n(1, 3)\n", "would be a node"),
        ("5.1,3.5\n4.9,3.0\n4.7,3.2\n4.6,3.1\n", "measurements"),
        ("1 2 3 4 5\n2 2 4 1 3\n", "5 columns without names"),
        ("9 9 9\n" + RING.replace("\n", " 1\n"), "numbers of nodes and edges"),
        ("source,weight\na,2\nb,1\n", "no target"),
        ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 3\n", "2 by 3"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 3\n", "as Matrix Market"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 1\n1 3 2,5\n", "no commas"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3 of this Pajek"),
        ("*Vertices 2\n*Edges\n1 2\n*Partition p\n", "Line 4 starts a section"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "as GML"),
        ("<graphml><graph></graph><graph></graph></graphml>", "several graphs"),
    ],
)
def test_what_is_no_plain_network_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_user_may_vouch_for_an_odd_edge_list(read):
    assert read("1.5 2.5\n2.5 3.5\n", layout="edges").n_links == 2
