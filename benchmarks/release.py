"""This tree against the last release: the same work, in turns, in one run. It needs git."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.common import ms, table

RELEASE = "8d10182"
ROUNDS = 15
HERE = Path(__file__).parent


class Contender:
    """One tree's `release_worker`, which runs on that tree's own code and benchmarks."""

    def __init__(self, tree, folder):
        environment = os.environ | {"PYTHONPATH": f"{tree}/app:{tree}"}
        self.process = subprocess.Popen(
            [sys.executable, "-P", HERE / "release_worker.py", folder],
            cwd=tree,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, line):
        print(line, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def main(only=None):
    with tempfile.TemporaryDirectory(dir=".") as scratch, ExitStack() as running:
        old, new = (Path(scratch).resolve() / name for name in ("old", "new"))
        for folder in (old, new):
            folder.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parent)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        contenders = Contender(old, old), Contender(HERE.parent, new)
        for each in contenders:
            running.enter_context(each.process)
        rows = []
        for work in only or contenders[1].ask("list"):
            seconds = {each: [] for each in contenders}
            for number in range(ROUNDS + 1):
                for each in contenders[:: 1 if number % 2 else -1]:
                    seconds[each].append(each.ask(work))
            # The first round only warms up.
            then, now = (times[1:] for times in seconds.values())
            ratio = statistics.median(ours / theirs for ours, theirs in zip(now, then))
            rows.append(
                (work, ms(statistics.median(then)), ms(statistics.median(now)), f"{ratio:.2f}×")
            )
    table(["work", f"release {RELEASE}, ms", "now, ms", "ratio"], rows)
