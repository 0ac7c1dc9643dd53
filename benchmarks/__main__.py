"""python -m benchmarks [NAME ...]"""

import importlib
import os
import platform
import sys

from boundpath.service.garbage import relax_garbage_collector

NAMES = [
    "solvers",
    "service",
    "failure",
    "replicas",
    "memory",
    "files",
    "dashboard",
    "study",
    "policies",
    "classes",
    "scale",
    "protection",
    "multicast",
    "planning",
    "full",
    "few_queues",
    "linux",
    "confirming",
    "changing",
    "pcep",
    "release",
]

if __name__ == "__main__":
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.system()}\n")
    for name in sys.argv[1:] or NAMES:
        if name not in NAMES:
            sys.exit(f"unknown benchmark {name!r}, not one of {', '.join(NAMES)}")
        benchmark = importlib.import_module(f"benchmarks.{name}")
        relax_garbage_collector()  # As the service does, once it has imported its modules.
        benchmark.main()
