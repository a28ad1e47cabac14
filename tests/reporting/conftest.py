import json
import shutil
import zipfile
from pathlib import Path

import pytest

import storage_sim

SMALL = {
    "plant.units": 2,
    "plant.clusters": 3,
    "plant.packs_per_cluster": 7,
    "plant.cells_per_pack": 11,
}


@pytest.fixture(scope="session")
def closed_loop(tmp_path_factory):
    keys = {"duration_s": 40, "plant.clusters": 23, "output.traced_cells": [[2, 5], [0, 0]]}
    keys |= {"plant.cell_overrides": {"cooling_w_per_k": 3.5}, "service.dead_band_hz": 0.02}
    return storage_sim.run("wind-hydro", tmp_path_factory.mktemp("closed-loop"), SMALL | keys)


@pytest.fixture(scope="session")
def replay(tmp_path_factory):
    keys = {"duration_s": 20, "service.power_mw": 0.1}
    return storage_sim.run("fcr-replay", tmp_path_factory.mktemp("replay"), SMALL | keys)


@pytest.fixture
def stored(tmp_path):
    """Unpacks a study's stored results, and lets `edit` change the summary in place."""

    def unpack(kind, edit=lambda summary: None):
        with zipfile.ZipFile(Path(__file__).parents[1] / "stored" / "format-1.zip") as archive:
            archive.extractall(tmp_path, [x for x in archive.namelist() if x.startswith(kind)])
        path = tmp_path / kind / "summary.json"
        summary = json.loads(path.read_text(encoding="utf-8"))
        edit(summary)
        path.write_text(json.dumps(summary))
        return path.parent

    return unpack


@pytest.fixture
def copy_of(tmp_path):
    """Copies a run without its report, and lets `edit` change the summary in place."""

    def copy(results, edit=None):
        ignore = shutil.ignore_patterns("report.html")
        folder = shutil.copytree(results.folder, tmp_path / "copy", ignore=ignore)
        if edit is not None:
            summary = json.loads(json.dumps(results.summary))
            edit(summary)
            (folder / "summary.json").write_text(json.dumps(summary))
        return folder

    return copy
