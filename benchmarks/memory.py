"""How time and peak memory grow with a run's duration and its cells, each run in a new process."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

SHORT = {"duration_s": 900}
LONG = {"duration_s": 9000}
LARGE = SHORT | {"plant.units": 40, "service.power_mw": 160}


def measure(scenario: str, keys: dict[str, float]) -> tuple[float, float]:
    """Stepping seconds, and the peak resident MB of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "storage_sim", "run", scenario, "--out", folder]
        command += [f"--set={name}={value}" for name, value in keys.items()]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{command} failed")
        summary = json.loads((Path(folder) / "summary.json").read_text(encoding="utf-8"))
    return summary["timing"]["stepping_s"], usage.ru_maxrss / 1024


def main() -> None:
    print("| Run | Stepping, s | Peak memory, MB |\n|---|---|---|")
    for label, scenario, keys in (
        ("`wind-hydro`", "wind-hydro", {}),
        ("`fcr-replay`, 15 min", "fcr-replay", SHORT),
        ("Ten times the duration", "fcr-replay", LONG),
        ("Ten times the cells", "fcr-replay", LARGE),
    ):
        print("| {} | {:.1f} | {:.0f} |".format(label, *measure(scenario, keys)), flush=True)


if __name__ == "__main__":
    main()
