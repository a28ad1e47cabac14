"""The whole loop on networks that users bring."""

import pandapower.networks
import pytest
from running import SMALL_FCR, Run

import storage_sim


def test_storage_lifts_the_nadir_of_case39():
    keys = {"grid.network": "case39", "grid.nominal_hz": 60, "duration_s": 10}
    keys |= {"grid.events": [{"kind": "load-step", "time_s": 1, "power_mw": 100}]}
    summary = Run("generator-trip", keys).summary
    assert (
        summary["frequency_without_storage"]["min_hz"] + 0.005 < summary["frequency"]["min_hz"] < 60
    )


def test_a_net_from_python_counts_among_a_runs_inputs(tmp_path):
    net, keys = pandapower.networks.create_cigre_network_mv(), SMALL_FCR | {"duration_s": 3}
    results = storage_sim.run("fcr-replay", tmp_path, keys, network=net)
    assert results.timeseries.voltage_min_pu.between(0.9, 1).all()
    assert (
        storage_sim.run("fcr-replay", tmp_path, keys, network=net, resume=True).summary
        == results.summary
    )
    net.load["p_mw"] *= 0.5
    with pytest.raises(storage_sim.InputError, match="other keys or input files"):
        storage_sim.run("fcr-replay", tmp_path, keys, network=net, resume=True)
