"""What users stored with a release must open in every later one. Add archives; never change one."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from running import SMALL_FCR

import storage_sim
from storage_sim.scenario.files import released_forms

ARCHIVES = sorted((Path(__file__).parents[1] / "stored").glob("*.zip"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.stem)
def stored(request, tmp_path):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_there_is_an_archive():
    assert "format-1.zip" in [path.name for path in ARCHIVES]


def test_scenario_and_cell_files_open(stored):
    scenario = storage_sim.check(
        stored / "run/scenario.toml", {"plant.cell": stored / "run/cell.toml"}
    )
    assert (scenario.plant.cell_count, scenario.service.power_mw) == (8, 0.003)


@pytest.mark.parametrize("kind", ["run", "life", "compare", "size"])
def test_results_open_and_give_their_report(stored, kind):
    assert json.loads((stored / kind / "summary.json").read_text(encoding="utf-8"))["kind"] == kind
    assert storage_sim.report(stored / kind).stat().st_size > 100_000


def test_a_run_that_a_released_built_in_name_began_resumes_as_it_was(tmp_path):
    keys = SMALL_FCR | {"duration_s": 20, "output.checkpoint_interval_s": 0}
    (released,) = released_forms("fcr-replay", keys)
    assert released.plant.batch is None and storage_sim.check("fcr-replay").plant.batch

    def stop(done_s, _):
        if done_s > 600:
            raise KeyboardInterrupt

    keys |= {"duration_s": 1100}
    with pytest.raises(KeyboardInterrupt):
        storage_sim.run(released, tmp_path, keys, progress=stop)
    resumed = storage_sim.run("fcr-replay", tmp_path, keys, resume=True)
    assert resumed.scenario.plant.batch is None and len(resumed.timeseries) == 1100


def test_a_checkpoint_resumes(stored):
    whole, done_s = storage_sim.Results(stored / "run"), []
    resumed = storage_sim.run(
        stored / "scenario.toml",
        stored / "interrupted",
        resume=True,
        progress=lambda s, _: done_s.append(s),
    )
    assert done_s == [60]
    # Instruction sets differ by rounding, and a later release may correct a result.
    columns = ["time_s", "frequency_hz", "power_mw", "soc_true", "soc_estimated"]
    pd.testing.assert_frame_equal(resumed.timeseries[columns], whole.timeseries[columns], atol=1e-3)
    assert len(resumed.cells) == len(whole.cells)
    # The steps whose wear was not yet accounted are stored as the first release's records.
    assert resumed.summary["ageing"]["soh_loss_mean"] == pytest.approx(
        whole.summary["ageing"]["soh_loss_mean"], rel=0.02
    )
    energy = resumed.summary["energy"]
    assert abs(energy["balance_error_mwh"]) < 1e-4 * energy["loss_mwh"] + 1e-7
