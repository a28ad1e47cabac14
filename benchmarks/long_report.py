"""Size, memory and time of the report of a long run.

    python benchmarks/long_report.py

A short run's rows are repeated to 3 and to 30 days, which takes 2 GB of temporary disk space. Each
report is built in a process of its own, so that its peak memory is its own.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

import storage_sim

ROWS = 600
# Linux hands ru_maxrss down from the parent, but not VmHWM.
BUILD = """
import re, sys, time, storage_sim
report, start_s = storage_sim.report, time.process_time()
size = report(sys.argv[1]).stat().st_size
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(size / 1e6, int(peak_kb) / 1e3, time.process_time() - start_s)
"""


def lengthen(folder: Path, series: pa.Table, traces: pa.Table, days: int) -> None:
    with (
        csv.CSVWriter(folder / "timeseries.csv", series.schema) as series_file,
        parquet.ParquetWriter(folder / "cell_traces.parquet", traces.schema) as traces_file,
    ):
        for day in range(days):
            for table, file in ((series, series_file), (traces, traces_file)):
                time_s = 86_400 * day + np.arange(86_400) + table["time_s"][0].as_py()
                repeated = table.take(np.arange(86_400) % ROWS)
                file.write_table(repeated.set_column(0, "time_s", [time_s]))
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    (folder / "summary.json").write_text(json.dumps(summary | {"duration_s": 86_400 * days}))


def measure(folder: Path, label: str) -> list[float]:
    output = subprocess.check_output([sys.executable, "-c", BUILD, folder])
    figures = [float(word) for word in output.split()]
    print("{:8} {:5.1f} MB of HTML {:6.0f} MB of memory {:6.1f} CPU s".format(label, *figures))
    return figures


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        results = storage_sim.run("wind-hydro", folder, {"duration_s": ROWS})
        series, traces = (
            pa.Table.from_pandas(table) for table in (results.timeseries, results.cell_traces)
        )
        measure(folder, "10 min")
        figures = []
        for days in (3, 30):
            lengthen(folder, series, traces, days)
            figures.append(measure(folder, f"{days} days"))
    ratios = np.divide(figures[1], figures[0])
    print("Ten times the rows: {:.2f}× size, {:.2f}× memory, {:.1f}× time".format(*ratios))


if __name__ == "__main__":
    main()
