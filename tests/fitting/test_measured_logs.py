"""`fit` and `estimate` with no flags, scored on measured data that the fit did not see."""

import numpy as np
import pandas as pd
import pytest

import storage_sim

# The hours between which each full discharge and the rest before it lie, by its current.
DISCHARGES_H = {2.0: (47, 57.6), 1.5: (89, 102.2)}


@pytest.fixture(scope="module")
def campaign(shared):
    rows = pd.read_csv(shared / "data/lead_acid/vrla_12V_five_days.csv")
    stamps = pd.to_datetime(rows["time"])
    return rows.set_index((stamps - stamps[0]).dt.total_seconds() / 3600).sort_index()


def part(campaign, path, start_h, stop_h):
    campaign.loc[start_h:stop_h].to_csv(path, index=False)
    return path


@pytest.fixture(scope="module", params=[(0, 46.5, 17), (3, 40, 19.7)])
def lead_cell(request, campaign, tmp_path_factory):
    start_h, stop_h, capacity_ah = request.param
    log = part(campaign, tmp_path_factory.mktemp("lead") / "log.csv", start_h, stop_h)
    return storage_sim.fit(log, capacity_ah, cells_in_series=6).cell


@pytest.mark.parametrize("rows_skipped", [0, 3])
@pytest.mark.parametrize("current_a", DISCHARGES_H)
def test_lead_acid_at_lower_currents(campaign, lead_cell, tmp_path, current_a, rows_skipped):
    rows = campaign.loc[slice(*DISCHARGES_H[current_a])].query("current > 1")
    drawn = np.cumsum(rows["current"] * np.diff(rows.index, prepend=rows.index[0]))
    rows.assign(soc=1 - drawn / drawn.max()).iloc[rows_skipped:].to_csv(
        tmp_path / "a.csv", index=False
    )
    result = storage_sim.estimate(
        tmp_path / "a.csv", lead_cell, initial_soc=0.6, reference_column="soc"
    )
    assert lead_cell.capacity_ah == pytest.approx(19.7, rel=0.01)
    assert result.comparison["soc_error_mean_pct"][0] < 1.5
    assert result.comparison["soc_error_max_pct"][0] < 4


def test_lead_acid_from_midway_at_a_current_that_the_fit_did_not_see(campaign, tmp_path):
    cell = storage_sim.fit(part(campaign, tmp_path / "a.csv", 0, 47), 17, cells_in_series=6).cell
    rows = campaign.loc[slice(*DISCHARGES_H[2.0])].query("current > 1")
    drawn = np.cumsum(rows["current"] * np.diff(rows.index, prepend=rows.index[0]))
    rows.assign(soc=1 - drawn / drawn.max()).iloc[len(rows) // 3 :].to_csv(
        tmp_path / "b.csv", index=False
    )
    scores = storage_sim.estimate(tmp_path / "b.csv", cell, reference_column="soc").comparison
    assert scores["soc_error_mean_pct"][0] < 1.5 and scores["soc_error_max_pct"][0] < 3


def test_a_charge_measures_the_capacity_where_no_discharge_is_whole(campaign, tmp_path):
    cell = storage_sim.fit(part(campaign, tmp_path / "a.csv", 3, 23), 17, cells_in_series=6).cell
    assert cell.capacity_ah == pytest.approx(19.7, rel=0.03)


def test_the_genetic_search_leaves_neither_a_worse_fit_nor_a_surer_one(campaign, tmp_path):
    log = part(campaign, tmp_path / "a.csv", 0, 23)
    plain, bred = (
        storage_sim.fit(log, 17, cells_in_series=6, identification=name)
        for name in ("least-squares", "genetic")
    )
    assert bred.rms_error_v <= plain.rms_error_v
    assert bred.cell.fit.voltage_error_v > 0.95 * plain.cell.fit.voltage_error_v
    assert any("taken as lead-acid" in note for note in bred.notes)


def test_lead_acid_through_a_charge_with_its_modes(campaign, lead_cell, tmp_path):
    log = part(campaign, tmp_path / "a.csv", 58, 72.5)
    rows = storage_sim.estimate(log, lead_cell, initial_soc=0.6).samples
    rows = rows.set_index(58 + rows["time_s"] / 3600)
    assert rows.loc[58.5:59.2, "soc"].max() < 0.02
    assert rows.loc[59.6:65, "probability_constant_current"].min() > 0.9
    assert rows.loc[66.8:70.8, "probability_constant_voltage"].min() > 0.9
    assert rows.loc[71.2:, "probability_discharge"].min() > 0.9
    bulk = rows.loc[59.6:65]
    counted = -np.trapezoid(bulk["current_a"], bulk.index) / 19.7
    assert bulk["soc"].iloc[-1] - bulk["soc"].iloc[0] == pytest.approx(counted, abs=0.03)
    assert rows.loc[70:, "soc"].min() > 0.99


@pytest.mark.parametrize(
    ("seen", "unseen"), [(["c20", "us06"], "hwfet"), (["us06"], "hwfet"), (["c20"], "us06")]
)
def test_lithium_on_an_unseen_drive_cycle(shared, seen, unseen):
    folder = shared / "data/li_ion"
    cell = storage_sim.fit([folder / f"{name}.csv" for name in seen], 2.9).cell
    rows = storage_sim.estimate(folder / f"{unseen}.csv", cell, initial_soc=0.6).samples
    reference = 1 + pd.read_csv(folder / f"{unseen}.csv")["ah"] / 2.9
    error = (rows["soc"] - reference).abs()
    assert cell.capacity_ah == 2.9
    assert error.mean() < 0.005
    assert error.max() < 0.015


@pytest.mark.parametrize("seen", ["us06", "hppc"])
def test_lithium_from_midway_on_an_unseen_drive_cycle(shared, tmp_path, seen):
    cell = storage_sim.fit(shared / f"data/li_ion/{seen}.csv", 2.9).cell
    rows = pd.read_csv(shared / "data/li_ion/hwfet.csv").iloc[2500:]
    rows.assign(soc=1 + rows.pop("ah") / 2.9).to_csv(tmp_path / "a.csv", index=False)
    scores = storage_sim.estimate(tmp_path / "a.csv", cell, reference_column="soc").comparison
    assert scores["soc_error_mean_pct"][0] < 0.6 and scores["soc_error_max_pct"][0] < 1.5


def test_cycles_without_rests_still_give_the_ocv(shared, tmp_path):
    rows = pd.read_csv(shared / "data/ageing/calce_CS2_37.csv.gz", nrows=1100)
    rows.to_csv(tmp_path / "a.csv", index=False)
    cell = storage_sim.fit(tmp_path / "a.csv", 1.1).cell
    # It rests at 4.19 V when full, and at half its charge and discharge lie about 3.83 V.
    assert cell.ocv_v.at([0.5, 1]) == pytest.approx([3.83, 4.19], abs=0.04)


def test_a_solar_bank_follows_its_monitor_over_the_next_two_weeks(shared):
    first, second = sorted((shared / "data/field").glob("*.zip"))
    cell = storage_sim.fit(first, 600, cells_in_series=24).cell
    scores = storage_sim.estimate(second, cell, reference_column="BSP-SOC").comparison.iloc[0]
    assert scores["soc_error_mean_pct"] < 3 and scores["soc_band_coverage"] > 0.9


def test_the_two_weak_cells_of_six_rank_first(shared):
    cell = storage_sim.fit(shared / "data/strings/leaf_6s_0.3C.csv.gz", 65, cells_in_series=6).cell
    cells = storage_sim.estimate(shared / "data/strings/leaf_6s_1C.csv.gz", cell).cells
    assert cells["cell"][:2].tolist() == [1, 4]
