"""Run every benchmark in this folder, each in a process of its own. Name some to run only those."""

import os
import platform
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def main(*names: str) -> int:
    scripts = sorted(p for p in FOLDER.glob("*.py") if p.stem not in ("common", "run_all"))
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    failed = []
    for script in [FOLDER / f"{name}.py" for name in names] or scripts:
        print(f"\n== {script.stem}", flush=True)
        if subprocess.run([sys.executable, script], env=environment).returncode:
            failed.append(script.stem)
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return bool(failed)


if __name__ == "__main__":
    raise SystemExit(main(*sys.argv[1:]))
