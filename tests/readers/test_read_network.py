import networkx
import pandas as pd
import pytest

from pybia.errors import DataWarning, InputError
from pybia.networks.data import check_network
from pybia.readers.networks.network import read_network


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        (tmp_path / "network.txt").write_text(content, encoding=encoding)
        return tmp_path / "network.txt"

    return save


def links(network):
    entries = network.adjacency.tocoo()
    pairs = zip(network.nodes[entries.row], network.nodes[entries.col], strict=True)
    return dict(zip(pairs, entries.data, strict=True))


def both_ways(*pairs):
    return dict.fromkeys([*pairs, *(pair[::-1] for pair in pairs)], 1)


@pytest.mark.parametrize(
    "content",
    [
        "source,target\na,b\nb,c\n",
        "a,b\nb,c\n",
        "# a comment\na  b\n% another\nb\tc # a third\n",
        "Friends\n\nFrom;To\n a ; b \n\nb;c\n",
        '"","from","to"\n"1","a","b"\n"2","b","c"\n',
        "node1 node2\na b\nb c\n",
        "giver,taker,gifts\na,b,1\nb,c,1\n",
        ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
        "name,c,a,b\na,0,,1\nb,1,1,-\nc,0,0,1\n",
        "a,b,c\n0,1,0\n1,0,1\n0,1,0\n",
        "a,0,1,0\nb,1,0,1\nc,0,1,0\n",
        '"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 1\n"c" 0 1 0\n',
        '"","a","b","c"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n',
    ],
)
@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_every_form_gives_the_same_network(saved, content):
    network = read_network(saved(content, "utf-16"))
    assert links(network) == both_ways(("a", "b"), ("b", "c"))
    assert (network.nodes.tolist(), network.directed) == (["a", "b", "c"], False)


@pytest.mark.parametrize(
    "content",
    ["2 1\n0 1\n", "i,j\n2,1\n0,1\n", "0 1 0\n1 0 1\n0 1 0\n", ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n"],
)
def test_numbered_nodes_are_integers_in_order(saved, content):
    network = read_network(saved(content))
    assert network.nodes.tolist() == [0, 1, 2]
    assert links(network) == both_ways((0, 1), (1, 2))


def test_names_stay_as_written(saved):
    with pytest.warns(DataWarning, match="separate nodes: '007', '7'"):
        network = read_network(saved("from,to\n007,7\n#tag,None\n"))
    assert links(network) == both_ways(("007", "7"), ("#tag", "None"))


@pytest.mark.parametrize(("odd", "note"), [("NA", "means missing"), ("about 3", "other nodes are numbers")])
def test_an_odd_node_is_pointed_out(saved, odd, note):
    with pytest.warns(DataWarning, match=note):
        network = read_network(saved("".join(f"{node},{node + 1}\n" for node in range(12)) + f"{odd},1\n"))
    assert odd in network.nodes


def test_direction_follows_the_column_names(saved):
    assert links(read_network(saved("target,source\na,b\n"), directed=True)) == {("b", "a"): 1}


def test_repeated_edges_count_once(saved):
    path = saved("a b\nb a\na b\n")
    with pytest.warns(DataWarning, match=r"2 repeats.*directed=True"):
        assert links(read_network(path)) == both_ways(("a", "b"))
    with pytest.warns(DataWarning, match="1 repeat of"):
        assert read_network(path, directed=True).n_links == 2


def test_weights_are_left_for_the_model_to_refuse_or_binarize(saved):
    network = read_network(saved("from;to;weight\na;b;2,5\nb;c;1\n"))
    with pytest.raises(InputError, match=r"from a to b is 2\.5"):
        check_network(network, directed=None, binarize=False)
    assert check_network(network, directed=None, binarize=True).n_links == 2


@pytest.mark.parametrize("content", ["from,to,weight\na,b,\nb,c,1\n", ",a,b\na,0,NA\nb,0,0\n"])
def test_an_unknown_link_is_never_read_as_no_link(saved, content):
    with pytest.warns(DataWarning, match="unobserved"):
        network = check_network(read_network(saved(content), directed=True), directed=None, binarize=True)
    assert network.unobserved[0, 1] == 1


def test_a_lone_name_is_an_isolated_node(saved):
    with pytest.warns(DataWarning, match="without two nodes, starting at line 4"):
        network = read_network(saved("from,to\na,b\nb,c\nd,\n"))
    assert (network.nodes.tolist(), network.n_links) == (["a", "b", "c", "d"], 2)


def test_an_asymmetric_table_is_directed_from_rows_to_columns(saved):
    network = read_network(saved(",a,b\na,0,1\nb,0,0\n"))
    assert (links(network), network.directed) == ({("a", "b"): 1}, True)


@pytest.mark.parametrize(
    ("content", "message", "setting", "n_links"),
    [
        ("boss,clerk\na,b\nb,c\n", "header_row=1", {"header_row": 1}, 2),
        ("0 1 2\n1 0 3\n2 3 0\n", 'layout="adjacency"', {"layout": "adjacency"}, 3),
        ("year,i,j,kind\n1999,1,2,x\n2001,2,3,y\n", "weight in columns", {"columns": ["i", "j"]}, 2),
    ],
)
@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_an_ambiguity_names_the_option_that_settles_it(saved, content, message, setting, n_links):
    with pytest.raises(InputError, match=message):
        read_network(saved(content))
    assert read_network(saved(content), **setting).n_links == n_links


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source,target\n", "no edges"),
        ("a\nb\nc\n", "needs two columns"),
        ("from to\na b\nb c\nNew York c\n", "Line 4 has 3 cells"),
        ("from,to,weight\na,b,1\nb,c,high\n", "line 3 has 'high'"),
        ("0 1 0 1 1\n1 0 1 0 0\n0 1 0 0 1\n", "must be square"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", "'c', 'd' appear on one side only"),
        ("<graphml><graph", "as GraphML"),
    ],
)
def test_a_mistake_is_named(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(content))


def test_an_adjacency_table_in_excel(tmp_path):
    pd.DataFrame([[0, 1], [1, 0]], ["a", "b"], ["a", "b"]).to_excel(tmp_path / "a.xlsx")
    assert links(read_network(tmp_path / "a.xlsx")) == both_ways(("a", "b"))


def test_graphml_keeps_direction_weights_and_isolated_nodes(tmp_path):
    graph = networkx.DiGraph([("007", "b", {"weight": 2.0}), ("b", "c")])
    graph.add_node("alone")
    networkx.write_graphml(graph, tmp_path / "a.graphml")
    network = read_network(tmp_path / "a.graphml")
    assert links(network) == {("007", "b"): 2, ("b", "c"): 1}
    assert (network.nodes.tolist(), network.directed) == (["007", "b", "c", "alone"], True)
    with pytest.warns(DataWarning, match="direction was dropped"):
        assert links(read_network(tmp_path / "a.graphml", directed=False))["c", "b"] == 1


def test_graphml_from_igraph_uses_the_name_attribute(tmp_path):
    graph = networkx.Graph([("n0", "n1")])
    networkx.set_node_attributes(graph, {"n0": "Ann", "n1": "Bo"}, "name")
    networkx.write_graphml(graph, tmp_path / "a.xml")
    assert links(read_network(tmp_path / "a.xml")) == both_ways(("Ann", "Bo"))
