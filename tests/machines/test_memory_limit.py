import os
from types import SimpleNamespace

import psutil
import pytest

from pybia import InputError, runtime
from pybia.runtime import GIGABYTE, require_memory


@pytest.fixture(autouse=True)
def windows_with_64_gb(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.delenv("PYBIA_MEMORY_GB", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GIGABYTE))
    monkeypatch.setattr(runtime, "_machine_memory", runtime._machine_memory.__wrapped__)


@pytest.mark.parametrize(("container", "allowed"), [(None, 32), ("max", 32), (2**63 - 4096, 32), (2**32, 2)])
def test_the_limit_is_half_of_the_machine_or_its_container(monkeypatch, tmp_path, container, allowed):
    monkeypatch.setattr(runtime, "CONTAINER_LIMITS", [tmp_path / "limit"])
    if container:
        (tmp_path / "limit").write_text(f"{container}\n")
    require_memory(allowed * GIGABYTE, "This", "Do less.")
    with pytest.raises(InputError, match=f"the limit is {allowed}.0 GB"):
        require_memory(allowed * GIGABYTE + 1, "This", "Do less.")
