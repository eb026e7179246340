"""R's conditions, threads, processes and global state."""

import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from r_recordings import random_tables

from pybia import r
from pybia.r import session

pytestmark = pytest.mark.usefixtures("live_r")


def in_r(code):
    return list(session._start()[0].evalr(code))


@pytest.fixture
def run(monkeypatch):
    """Call an R expression as if it were the body of one of the bridge's functions."""
    session._start()
    monkeypatch.setattr(session, "_code", lambda package: "run <- function(body) eval(parse(text = body))")
    return lambda body: session.call("stats", "run", body=body)


def test_an_error_becomes_an_exception_and_r_goes_on(capfd):
    with pytest.raises(r.RError, match="only for square tables"):
        r.match_classes(np.ones((3, 2)))
    assert r.match_classes([[0, 1], [1, 0]]).tolist() == [1, 0]
    assert capfd.readouterr() == ("", "")


def test_a_warning_of_r_becomes_one_of_python():
    with pytest.warns(r.RWarning, match="resetting to greedy"):
        assert sorted(r.match_classes(np.ones((10, 10)))) == list(range(10))


@pytest.mark.parametrize("alert", ["cat('\\n ALERT: look\\n  here')", "message('ALERT: look here')"])
def test_printed_alerts_become_warnings(run, alert, capfd):
    with pytest.warns(r.RWarning, match="ALERT: look here"):
        assert run(f"{alert}; 2") == 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(os.name != "posix", reason="It sends a POSIX signal.")
def test_ctrl_c_stops_r():
    code = """
import os, signal, threading, pybia.r
pybia.r.status()
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    pybia.r.session._code = lambda package: "spin <- function() repeat runif(1)"
    pybia.r.session.call("stats", "spin")
except KeyboardInterrupt:
    print("stopped", pybia.r.status().versions["mclust"] is not None)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stdout.strip() == "stopped True", done.stderr


def test_null_is_an_error(run):
    with pytest.raises(r.RError, match="NULL"):
        run("NULL")


def test_an_integer_na_arrives_as_nan(run):
    np.testing.assert_array_equal(run("matrix(c(1L, NA, 3L, 4L), 2)"), [[1, 3], [np.nan, 4]])


def test_a_missing_package_gives_its_command(run):
    with pytest.raises(r.RUnavailableError, match=r'install.packages\("absentpackage"'):
        session.call("absentpackage", "run")


def test_threads_get_the_answers_of_their_own_seeds():
    def match(seed):
        return r.match_classes(random_tables(1, 9)[0], "greedy", random_state=seed).tolist()

    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(match, range(40)))
    assert threaded == [match(seed) for seed in range(40)]
    assert len({tuple(columns) for columns in threaded}) > 1


def test_rs_global_state_is_untouched():
    rows, state = np.random.default_rng(0).normal(size=(30, 2)), "c(ls(all.names = TRUE), search())"
    before = in_r(state)
    r.mclust(rows, 2, "EII")
    assert in_r(state) == before
    seed = in_r("set.seed(5); Mclust <- function(...) stop('masked'); .Random.seed")
    try:
        r.mclust(rows, 2, "EII")
        assert in_r(".Random.seed") == seed
    finally:
        in_r("rm(Mclust, .Random.seed); 0")


def test_r_starts_from_a_thread_without_a_warning():
    code = (
        "from concurrent.futures import ThreadPoolExecutor; import pybia.r\n"
        "with ThreadPoolExecutor(2) as pool: print(*pool.map(pybia.r.match_classes, [[[0, 1], [1, 0]]] * 2))"
    )
    done = subprocess.run([sys.executable, "-Werror", "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.returncode) == ("[1 0] [1 0]\n", 0), done.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system cannot fork.")
def test_a_forked_child_is_refused():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking beside threads
        child = os.fork()
    if not child:
        os._exit(0 if "forked" in str(r.status()) else 1)
    assert os.waitpid(child, 0)[1] == 0


def test_status_gives_the_versions():
    status = r.status()
    assert status.versions["R"] == in_r("as.character(getRversion())")[0]
    assert status.versions["mclust"] == in_r("format(packageVersion('mclust'))")[0]
    assert len(status.problems) == (status.versions["poLCA"] is None)


def test_starting_r_leaves_the_library_path_of_later_processes_alone():
    code = "import os, pybia; get = lambda: os.getenv('LD_LIBRARY_PATH'); was = get(); pybia.r.status(); "
    assert subprocess.run([sys.executable, "-c", code + "raise SystemExit(get() != was)"]).returncode == 0
