"""The memory that is free, under a job's limit and beside other ranks."""

import pytest

from cghdg_cli.runtime import memory

JOB = "slurm/uid_7/job_9"
VERSIONS = {  # the membership, the mount, the limit's file, no limit, and the use
    2: (f"0::/{JOB}/step_0/task_0", "", "memory.max", "max", "anon 300\nshmem 100\nfile 500"),
    1: (
        f"5:cpu,cpuacct:/\n4:memory:/{JOB}/step_0/task_0",
        "memory",
        "memory.limit_in_bytes",
        str(2**63 - 4096),
        "rss 0\ntotal_rss 300\ntotal_shmem 100\ntotal_cache 500",
    ),
}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("limited", [JOB, ""], ids=["slurm", "container"])
def test_a_limit_on_a_group_above_ours(tmp_path, monkeypatch, version, limited):
    membership, mount, name, unlimited, use = VERSIONS[version]
    for group in {limited, limited and f"{JOB}/step_0/task_0"}:
        (folder := tmp_path / mount / group).mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("1000\n" if group == limited else unlimited)
        (folder / "memory.stat").write_text(use)
    (tmp_path / "own").write_text(membership)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_sharers", 1)
    monkeypatch.setattr(memory, "_TRIFLE", 0)
    assert memory.available() == 600  # the files in the cache can be dropped
    memory.share_with(4)
    assert memory.available() == 150
    assert "each of the 4 ranks" in memory.shortage(151)


def test_a_system_without_cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "missing")
    assert memory.shortage(1e8) is None
