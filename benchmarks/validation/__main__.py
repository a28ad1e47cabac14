"""Rebuilds the tables of docs/validation.md: `python benchmarks/validation [DATA]`.

DATA is the folder of measured logs. With it, the tables of docs/logs.md are rebuilt too.
"""

import os
import re
import sys
import time
from functools import partial
from pathlib import Path

# The fit's matrices are small, and threads only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import lead_papers
import lithium_papers
from measured_logs import measured_tables

_DOCS = Path(__file__).resolve().parents[2] / "docs"


def _rebuild(page: str, name: str, text: str) -> None:
    path, marks = _DOCS / page, (f"<!-- {name} -->\n", "<!-- end -->")
    pattern = re.compile(".*?".join(map(re.escape, marks)), re.DOTALL)
    new, count = pattern.subn(lambda _: f"{marks[0]}{text}\n{marks[1]}", path.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{path} must have the mark {marks[0].strip()} once.")
    path.write_text(new, "utf-8")


def main() -> None:
    papers = (
        lead_papers.imm_circuits,
        lead_papers.imm_health,
        lead_papers.ga_miukf,
        lead_papers.aukf,
        lithium_papers.ga_upf,
        lithium_papers.ukbf,
    )
    parts = [("validation.md", make.__name__, make) for make in papers]
    if len(sys.argv) > 1:
        parts.append(("logs.md", "measured", partial(measured_tables, Path(sys.argv[1]))))
    for page, name, make in parts:
        started_s = time.process_time()
        _rebuild(page, name, make())
        print(f"{page}: {name} in {time.process_time() - started_s:.0f} s of CPU time", flush=True)


if __name__ == "__main__":
    main()
