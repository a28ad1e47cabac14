"""One storage unit on a bus of mosaik-pandapower-2, following a schedule from mosaik-csv.

The three simulators step at 5 min (the schedule), 1 s (the storage) and 2 min (the power flow).
It needs `pip install mosaik-pandapower-2 mosaik-csv`.
"""

from pathlib import Path

import mosaik

IN_PROCESS = {"python": "storage_sim.simulators:StorageSimulator"}
OWN_PROCESS = {"cmd": "%(python)s -m storage_sim simulator storage %(addr)s"}
DURATION_S = 900


def main(storage_starter=IN_PROCESS, time_resolution=1.0):
    simulators = {
        "Schedule": {"python": "mosaik_csv:CSV"},
        "Storage": storage_starter,
        "Feeder": {"python": "mosaik_components.pandapower:Simulator"},
        "Results": {"python": "mosaik.basic_simulators:OutputSimulator"},
    }
    with mosaik.World(simulators, time_resolution=time_resolution, skip_greetings=True) as world:
        schedule = world.start(
            "Schedule",
            sim_start="2026-01-01 00:00:00",
            datafile=str(Path(__file__).with_name("schedule.csv")),
        ).Data()
        plant = {"plant.units": 1, "plant.clusters_per_unit": 4, "dispatch.strategy": "equal"}
        unit = world.start("Storage", overrides=plant).StorageUnit()
        feeder = world.start("Feeder", step_size=round(120 / time_resolution))
        grid = feeder.Grid(network_function="create_cigre_network_mv")
        bus = next(child for child in grid.children if child.eid == "Bus-10")
        results = world.start("Results")
        unit_log, bus_log = results.Dict.create(2)

        world.connect(schedule, unit, "P_set[MW]")
        # mosaik-pandapower-2 has no storage model. Both count power into the grid as positive.
        world.connect(unit, bus, ("P[MW]", "P_gen[MW]"), ("Q[MVar]", "Q_gen[MVar]"))
        world.connect(unit, unit_log, "E_discharged[MWh]", "E_charged[MWh]", "SOC")
        world.connect(bus, bus_log, "Vm[pu]")
        world.run(until=round(DURATION_S / time_resolution), print_progress=False)

        *_, last = results.get_dict(unit_log.eid).values()
        voltages = [row["Vm[pu]"][bus.full_id] for row in results.get_dict(bus_log.eid).values()]
    final = {name: sources[unit.full_id] for name, sources in last.items()}
    return final | {"Vm_min[pu]": min(voltages), "Vm_max[pu]": max(voltages)}


if __name__ == "__main__":
    for name, value in sorted(main().items()):
        print(f"{name:18} {value:.4f}")
