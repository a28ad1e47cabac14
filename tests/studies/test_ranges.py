"""The draws, and the searches that size them, without any simulation."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from storage_sim.scenario.files import load_scenario
from storage_sim.studies.ranges.assumptions import Assumptions, Triangle
from storage_sim.studies.ranges.field_record import field_record
from storage_sim.studies.ranges.sampling import Sampling, percentiles
from storage_sim.studies.sizing.bisection import least_clusters, screen_row
from storage_sim.studies.sizing.candidate import Candidate
from storage_sim.studies.sizing.trials import Size, Trial
from storage_sim.system import assembly


def assumed(name, overrides=None):
    scenario = load_scenario(name, overrides)
    return Assumptions(scenario, scenario.uncertainty)


def test_percentiles_of_clusters_stay_whole_and_an_unmet_draw_has_none():
    rows = [{"clusters": count} for count in (*range(80, 88), np.inf, np.inf)]
    assert list(map(repr, percentiles(rows, ["clusters"]).values())) == ["80", "84", "None"]


@pytest.mark.parametrize("likeliest", [2, 3, 7])
def test_a_triangle_is_scipy_s(likeliest):
    quantiles = np.linspace(0, 1, 21)
    expected = stats.triang.ppf(quantiles, (likeliest - 2) / 5, 2, 5)
    assert [*map(Triangle(2, likeliest, 7).at, quantiles)] == pytest.approx(expected)


def test_samples_cover_each_range_evenly_and_are_not_correlated():
    samples = np.array(
        [[*draw.values()] for draw in Sampling([load_scenario("sizing")]).cases[-16:]]
    )
    assert ((np.arange(16) + 0.5) / 16 == np.sort(samples, axis=0).T).all()
    assert np.abs(np.corrcoef(samples.T) - np.eye(5)).max() < 0.25


def test_a_draw_scales_the_cell_and_the_lives_but_not_the_believed_lives():
    assumptions = assumed("sizing-fcr")
    stated = assembly.cell_of(assumptions.scenario({}))
    drawn = assumptions.scenario({"resistance": 1.0, "fade": 1.0, "cycle_life": 0.0})
    cell = assembly.cell_of(drawn)
    assert cell.end_of_life_ohm == pytest.approx(1.6 * stated.end_of_life_ohm)
    assert cell.slow.charge_ohm.at(0.83) == pytest.approx(1.6 * stated.slow.charge_ohm.at(0.83))
    assert cell.end_of_life_capacity == pytest.approx(1 - 2.25 * 0.2)
    assert (drawn.ageing.cycle_life, drawn.ageing.believed_law().cycle_life) == (2000, 4000)


def test_a_user_s_range_of_a_key_replaces_the_factor_on_it():
    keys = {"ageing": {"cycle_life": [1000, 5000]}, "costs.discount_rate": [0.04, 0.1]}
    assumptions = assumed("sizing-fcr", {"uncertainty.keys": keys})
    assert "cycle_life" not in assumptions.ranges
    assert assumptions.ranges["costs.discount_rate"] == (0.04, 0.07, 0.1)
    assert assumptions.scenario({"ageing.cycle_life": 0.0}).ageing.cycle_life == 1000


@pytest.mark.parametrize("name", ["fcr-lfp", "new-fleet"])
def test_the_corners_of_the_default_ranges_are_valid_scenarios(name):
    assumptions = assumed(name)
    for cycles, rest in product((0.0, 1.0), repeat=2):
        drawn = assumptions.scenario(
            dict.fromkeys(assumptions.ranges, rest) | {"cycle_life": cycles}
        )
        assert drawn.plant.cell_count == load_scenario(name).plant.cell_count


def test_the_default_lives_reach_down_to_the_field_record():
    record = field_record(assumed("new-fleet"))
    assert record["stated_lives"] < record["measured"] == 0.36 < record["lowest_lives"]
    assert field_record(assumed("fcr-lfp")) is None


def finish(search):
    with pytest.raises(StopIteration) as end:
        next(search)
    return end.value.value


def attempting(margins, tried):
    def attempt(trial, size):
        tried.append(size.clusters)
        found = margins(trial.name, size.clusters)
        return {name: {"margin": x, "passed": x >= 0} for name, x in found.items()}
        yield

    return attempt


@pytest.mark.parametrize("start", [10, 57, 200])
@pytest.mark.parametrize("needs", [(3, 5), (56, 57), (120, 58), (200, 11), (57, 201)])
def test_the_fewest_clusters_are_found_from_any_start(start, needs):
    tried, trials = [], [Trial("0", 0), Trial("1", 0)]
    attempt = attempting(lambda name, clusters: {"x": clusters - needs[int(name)]}, tried)
    found = finish(least_clusters(1, range(10, 201), start, trials, attempt))
    assert found == (None if max(needs) > 200 else max(*needs, 10))
    assert len(tried) < 30


def test_screening_finds_good_plants_between_too_small_and_too_large():
    row, tried = [Candidate(Size(1, clusters)) for clusters in range(1, 101)], []
    attempt = attempting(lambda _, n: {"availability": n - 70, "max_loading_pct": 74 - n}, tried)
    finish(screen_row(row, [Trial("", 0)], attempt))
    assert [each.size.clusters for each in row if each.passed_screening] == [70, 71, 72, 73, 74]
    assert len(tried) < 45
