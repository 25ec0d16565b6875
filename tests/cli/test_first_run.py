import subprocess
from contextlib import nullcontext

import pytest

from skwindlangevin._kernels import conditional_moments, increments, memory, monitor, wind
from skwindlangevin.cli import _demo


def test_the_jobs_reach_the_loops_that_take_longest_to_compile():
    slowest = {
        wind: "scale_periods",
        memory: "step_own_wind",
        increments: "count_increments",
        conditional_moments: "accumulate",
        monitor: "box_depths",
    }
    _demo.compile_wind()
    _demo.compile_power()
    assert all(getattr(module, name).signatures for module, name in slowest.items())


@pytest.mark.parametrize(("n_cores", "is_empty"), [(1, True), (2, False), (2, True)])
def test_a_second_process_runs_only_where_it_helps_and_ends_with_the_demo(
    monkeypatch, n_cores, is_empty
):
    started, begin = [], subprocess.Popen

    def recorded(*arguments, **options):
        started.append(begin(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setattr(_demo.joblib, "cpu_count", lambda: n_cores)
    monkeypatch.setattr(_demo, "_cache_is_empty_and_writable", lambda: is_empty)
    with pytest.raises(KeyboardInterrupt), _demo.compiling_ahead(nullcontext()):
        raise KeyboardInterrupt
    assert len(started) == (n_cores > 1 and is_empty)
    assert all(process.poll() is not None for process in started)
