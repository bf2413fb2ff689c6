"""Time and peak memory of a whole process."""

import json
import os
import subprocess
import sys
from typing import NamedTuple

BRACKETD = (sys.executable, "-m", "bracketd.cli")

# A child's peak memory starts at its parent's, so a small parent of its own starts it.
_PARENT = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
result = subprocess.run(sys.argv[1:], capture_output=True, text=True, errors="replace")
seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
cpu_s, gigabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024e-9
print(json.dumps([seconds, cpu_s, gigabytes, result.returncode, result.stdout, result.stderr]))
"""


class Run(NamedTuple):
    seconds: float
    cpu_s: float
    gigabytes: float
    status: int
    output: str
    errors: str


def measure(*command, check=True, repeats=1):
    """Run a command, and return the run of median time."""
    runs = []
    for _ in range(repeats):
        # What the last run wrote would otherwise be flushed on this one's time.
        os.sync()
        report = subprocess.check_output([sys.executable, "-c", _PARENT, *map(str, command)])
        runs.append(run := Run(*json.loads(report)))
        if check and run.status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{run.errors}")
    return sorted(runs)[len(runs) // 2]
