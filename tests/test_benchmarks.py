"""The benchmarks are too slow for the suite, so this only keeps them runnable. Nothing is timed."""

import importlib
import pkgutil

import benchmarks
from benchmarks import policies
from benchmarks.__main__ import NAMES


def test_each_benchmark_imports_and_can_be_named():
    helpers = {"__main__", "bare", "common", "release_worker", "wire"}
    modules = {each.name for each in pkgutil.iter_modules(benchmarks.__path__)} - helpers
    runnable = {
        name for name in modules if hasattr(importlib.import_module(f"benchmarks.{name}"), "main")
    }
    assert runnable == modules == set(NAMES)


def test_the_comparison_of_policies_counts_each_arrival(monkeypatch):
    monkeypatch.setattr(policies, "ARRIVALS", 10)
    monkeypatch.setattr(policies, "COUPLED", policies.COUPLED[:1])
    rejected, seconds = policies.run(("sndlib/abilene", "paper"))
    assert sum(map(len, seconds.values())) == 10 * len(policies.RULES)
    assert any(rejected.values())
