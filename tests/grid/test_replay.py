import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from grid_driving import load_step, make, run
from pydantic import ValidationError

from storage_sim.errors import InputError
from storage_sim.grid.settings import GridSettings


def test_a_file_is_interpolated_whatever_the_storage_does(tmp_path):
    path = tmp_path / "f.csv"
    path.write_text("time_s,frequency_hz\n100,60.0\n102,59.9\n104,59.96\n")
    grid = make(frequency_file=path, step_s=1)
    assert (grid.nominal_hz, grid.frequency_hz, grid.length_s) == (60, 60, 4)
    assert run(grid, 4, mw_per_hz=100) == pytest.approx([59.95, 59.9, 59.93, 59.96])
    assert (grid.readings(), grid.statistics(), grid.agc_mw) == ({}, {}, 0)
    assert not any("held" in note for note in grid.notes)
    assert run(grid, 5) == pytest.approx(59.96)
    assert sum("held" in note for note in grid.notes) == 1


def test_the_british_event_keeps_its_nadir_on_a_feeder(shared):
    grid = make(
        frequency_file=shared / "data/frequency/gb_neso_2019-08-09_event_1s.csv",
        network="create_cigre_network_mv",
        step_s=1,
    )
    assert run(grid, round(grid.length_s), p_mw=(1.0, 1.0)).min() == pytest.approx(48.787)
    assert grid.statistics()["power_flows_not_converged"] == 0


def test_the_synthetic_frequency_is_like_the_french_month(shared):
    measured_mhz = pd.read_csv(shared / "data/frequency/france_2019_05.csv.zip").Frequency
    synthetic_mhz = pd.Series(1000 * (run(make(mode="replay", step_s=10), 60_000) - 50))
    assert synthetic_mhz.std() == pytest.approx(measured_mhz.std(), rel=0.05)
    for lag in (1, 3, 6, 12, 30, 60):
        assert synthetic_mhz.autocorr(lag) == pytest.approx(measured_mhz.autocorr(lag), abs=0.06)


def test_replay_does_not_import_pandapower():
    code = (
        "import sys\n"
        "from storage_sim.grid.build import GridSettings, build_grid\n"
        "build_grid(GridSettings(mode='replay'), seed=0, step_s=1, unit_ratings_mw=[5])\n"
        "assert 'pandapower' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_events_need_a_network_in_replay():
    with pytest.raises(InputError, match=r"grid\.events"):
        make(mode="replay", events=[load_step(5)])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mode": "closed-loop", "frequency_file": "f.csv"}, "its own frequency"),
        ({"mode": "replay", "events": [{"kind": "generator-trip", "time_s": 1}]}, "cannot move"),
        ({"events": [{"kind": "load-step", "time_s": 1}]}, "needs power_mw"),
        ({"events": [{"kind": "generator-trip", "time_s": 1, "power_mw": 5}]}, "whole machine"),
        ({"wind": {"cut_in_m_per_s": 9, "rated_m_per_s": 8}}, "rise in turn"),
        ({"hydro": {"inertia_s": np.nan}}, "inertia_s"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        GridSettings(**keys)
