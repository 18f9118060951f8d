from types import SimpleNamespace

import pytest

from sinag import InputError
from sinag.base import limits


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """A machine with 8 GB free, whose control groups the test writes."""
    monkeypatch.setattr(limits.psutil, "virtual_memory", lambda: SimpleNamespace(available=8 * 10**9))
    monkeypatch.setattr(limits, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(limits, "_CGROUP_MEMBERSHIP", tmp_path / "membership")

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


@pytest.mark.usefixtures("cgroups")
def test_refusal_gives_the_estimate_and_the_way_out():
    limits.require_memory(7e9, "the ensemble", "Use fewer members.")
    with pytest.raises(InputError, match=r"^The ensemble needs about 12\.0 GB.* 8\.0 GB is free\. Use fewer"):
        limits.require_memory(12e9, "the ensemble", "Use fewer members.")


def test_a_parent_groups_limit_binds_and_its_cache_counts_as_free(cgroups):
    cgroups(
        {
            "membership": "0::/slice/service",
            "slice/service/memory.max": "max",
            "slice/memory.max": 1000,
            "slice/memory.current": 700,
            "slice/memory.stat": "anon 500\nactive_file 50\ninactive_file 150",
        }
    )
    assert limits.available_memory() == 500


def test_a_version_1_container_sees_its_limit_at_the_root(cgroups):
    cgroups(
        {
            "membership": "5:cpu:/\n4:memory:/docker/abc",
            "memory/memory.limit_in_bytes": 1000,
            "memory/memory.usage_in_bytes": 700,
            "memory/memory.stat": "total_inactive_file 100",
        }
    )
    assert limits.available_memory() == 400


@pytest.mark.skipif(not hasattr(limits.psutil, "RLIMIT_AS"), reason="this system has no such cap")
def test_a_cap_on_address_space_binds():
    process, kind = limits.psutil.Process(), limits.psutil.RLIMIT_AS
    before = process.rlimit(kind)
    process.rlimit(kind, (process.memory_info().vms + 10**9, before[1]))
    try:
        assert limits.available_memory() <= 10**9
    finally:
        process.rlimit(kind, before)
