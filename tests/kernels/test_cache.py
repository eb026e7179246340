import os
import runpy
import subprocess
import sys

import pytest
from numba import config

from pybia._kernels.compiler import build
from pybia._kernels.compiler.build import NOTICE

SCRIPT = """
from pybia._kernels.compiler.build import kernel

@kernel
def twice(value: int) -> int:
    return (value, 2 * abs(value))[1] if bool(value) else 0

print(twice(21))
"""


@pytest.fixture
def script(tmp_path):
    (tmp_path / "first.py").write_text(SCRIPT, encoding="utf-8")
    return tmp_path / "first.py"


def start(script, **settings):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | settings
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, script], env=environment, text=True, **pipes)


def test_two_first_runs_at_once_work_and_the_next_does_not_compile(script):
    results = [each.communicate() for each in [start(script), start(script)]]
    assert [printed for printed, _ in results] == ["42\n", "42\n"]
    assert NOTICE + "\n" in [said for _, said in results]
    assert start(script).communicate() == ("42\n", "")


def test_it_runs_where_numba_is_told_not_to_compile(script):
    assert start(script, NUMBA_DISABLE_JIT="1").communicate() == ("42\n", NOTICE + "\n")


@pytest.fixture
def compiles(script, monkeypatch, capsys):
    """Runs the script in this process, and tells whether that took the compiler."""
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: script.with_name("user"))

    def run(expected="42\n"):
        notices = []
        monkeypatch.setattr(build, "_announce", lambda: notices.append(NOTICE))
        runpy.run_path(str(script), run_name="__main__")
        assert capsys.readouterr().out == expected
        return bool(notices)

    return run


DAMAGE = {
    "cut short": lambda content: content[: len(content) // 2],
    "empty": lambda content: b"",
    "garbage": lambda content: bytes(reversed(content)),
    "a hole in the code": lambda content: content[:300] + bytes(512) + content[812:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_compiled_again_and_heals(script, compiles, damage):
    assert compiles()
    for file in script.with_name("__pycache__").iterdir():
        file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert compiles()
    assert not compiles()


def test_a_change_of_source_is_compiled(script, compiles):
    assert compiles()
    script.write_text(SCRIPT.replace("2 *", "3 *"), encoding="utf-8")
    assert compiles(expected="63\n")


def block(folder):
    folder.write_bytes(b"a file, so that not even root can make this folder")


def test_a_read_only_package_uses_the_cache_of_the_user(script, compiles):
    block(script.with_name("__pycache__"))
    assert compiles()
    assert not compiles()


def test_it_runs_with_nowhere_to_write(script, compiles):
    block(script.with_name("__pycache__"))
    block(script.with_name("user"))
    assert compiles()
    assert compiles()


def test_the_cache_goes_where_numba_is_told_to_put_its_own(script, compiles, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(script.with_name("chosen")))
    assert compiles()
    assert not compiles()
    assert {own.name for own in script.parent.iterdir()} == {"chosen", script.name}
