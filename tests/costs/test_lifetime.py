import math
from dataclasses import asdict, replace

import pytest
from pydantic import ValidationError

from storage_sim.costs.lifetime import PlantUse, lifetime_costs
from storage_sim.costs.settings import CostSettings
from storage_sim.errors import InputError

PLANT = PlantUse(
    installed_kwh=40_000,
    converter_kw=20_000,
    contracted_mw=16,
    loss_mwh_per_year=1000,
    recharge_mwh_per_year=500,
    refresh_mwh_per_year=100,
    availability=0.95,
    cluster_life_years=8,
)
CELLS = 40_000 * 226


def test_without_discounting_the_sums_are_by_hand():
    assert asdict(lifetime_costs(PLANT, CostSettings(discount_rate=0))) == pytest.approx(
        {
            "capital": 19_520_000,
            "upkeep": 2_372_000,
            "energy": 1_300_000,
            "refresh": 120_000,
            "replacements": 13_560_000,
            "decommissioning": 680_000,
            "revenue": 39_945_600,
            "lifetime_cost": 37_552_000,
            "npv": 2_393_600,
            "cost_per_mw_year": 117_350,
        }
    )


@pytest.mark.parametrize(("rate", "years"), [(0.07, 20), (0.03, 17), (0.2, 24)])
def test_discounting_matches_the_annuity_formula(rate, years):
    costs = lifetime_costs(PLANT, CostSettings(discount_rate=rate, project_years=years))
    annuity = (1 - (1 + rate) ** -years) / rate
    assert costs.upkeep == pytest.approx(118_600 * annuity)
    assert costs.energy == pytest.approx(65_000 * annuity)
    assert costs.refresh == pytest.approx(6_000 * annuity)
    assert costs.revenue == pytest.approx(1_997_280 * annuity)
    sets = (1 + rate) ** -8 + (years - 16) / 8 * (1 + rate) ** -16
    assert costs.replacements == pytest.approx(CELLS * sets)
    assert costs.decommissioning == pytest.approx(680_000 * (1 + rate) ** -years)


def test_a_price_equal_to_the_level_cost_breaks_even():
    level = lifetime_costs(PLANT, CostSettings()).cost_per_mw_year
    prices = CostSettings(revenue_per_mw_hour=level / (0.95 * 8760))
    assert lifetime_costs(PLANT, prices).npv == pytest.approx(0, abs=1e-3)


def test_lives_of_single_clusters_equal_their_listed_replacements():
    by_life = replace(PLANT, cluster_life_years=[7.5, 10, 20, math.inf])
    dates = [(7.5, 0.25), (15, 0.25 * 5 / 7.5), (10, 0.25), (20, 0.5)]
    listed = replace(PLANT, cluster_life_years=math.inf, replacements=dates)
    expected = CELLS / 4 * (1.07**-7.5 + 5 / 7.5 * 1.07**-15 + 1.07**-10)
    for use in (by_life, listed):
        assert lifetime_costs(use, CostSettings()).replacements == pytest.approx(expected)


def test_cost_does_not_jump_when_one_more_replacement_falls_inside_the_project():
    shorter, longer = (
        lifetime_costs(replace(PLANT, cluster_life_years=life), CostSettings()).lifetime_cost
        for life in (9.999, 10.001)
    )
    assert 0 < shorter - longer < 1e-3 * longer


@pytest.mark.parametrize(
    "change",
    [
        {"contracted_mw": 0},
        {"loss_mwh_per_year": math.nan},
        {"availability": 95},
        {"cluster_life_years": 0},
        {"cluster_life_years": []},
        {"replacements": [(5, 2.0)]},
        {"replacements": [(5, 1.0)]},
    ],
)
def test_impossible_use_is_refused_by_name(change):
    with pytest.raises(InputError, match=next(iter(change))):
        replace(PLANT, **change)


@pytest.mark.parametrize("keys", [{"discount_rate": 7}, {"capital_per_kwh": 200}])
def test_impossible_prices_are_refused_by_name(keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        CostSettings(**keys)
