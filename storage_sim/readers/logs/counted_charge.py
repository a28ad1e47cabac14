"""The charge of each interval, from the sampled current and the log's Ah counter."""

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.readers.logs.ah_counter import (
    counted_charge_as,
    counter_ratio,
    unlogged_intervals,
    where_it_counts,
)
from storage_sim.readers.logs.options import LogOptions
from storage_sim.readers.logs.parts import Column, LogPart
from storage_sim.readers.time.timeline import Timeline


def with_counter(
    sampled_as: FloatArray,
    current_a: FloatArray,
    line: Timeline,
    part: LogPart,
    options: LogOptions,
    notes: list[str],
) -> FloatArray:
    """Takes the counter's word where it differs, if it agrees with the current elsewhere.

    The charge is NaN in gaps, and stays so in those that the counter does not bridge.
    """
    table, counter, span_s = part.table, part.counter, np.diff(line.elapsed_s())
    if counter is None:
        return sampled_as
    name, known_as = table.listing(list(counter.columns)), np.nan_to_num(sampled_as)
    counted_as = counted_charge_as(line.values[:, Column.COUNTER :])
    ratio = counter_ratio(known_as, counted_as, span_s)
    if not abs(abs(ratio) - 1) < 0.05:
        unit_assumed = part.flow.stated_scale(table, part.flow.column, options) is None
        if abs(np.log10(abs(ratio))) > 1:
            message = f"{name} counts {abs(ratio):.3g} times the charge of the current over time"
            if counter.unit_stated and (unit_assumed or part.times.unit_assumed):
                raise InputError(f"{table.source}: {message}. Give --current-unit and --time-unit.")
            notes.append(f"{message}: check the units.")
        table.guesses["charge_column"] = f"none, as {name} does not agree with the current"
        return sampled_as
    counted_as = where_it_counts(counted_as * np.sign(ratio), known_as, current_a)
    unlogged = unlogged_intervals(known_as, counted_as, span_s, float(np.abs(current_a).max()))
    if unlogged.any():
        missed_ah = np.abs(counted_as - known_as)[unlogged].sum() / 3600
        notes.append(
            f"{name} shows {missed_ah:.4g} Ah that the samples miss, in {unlogged.sum():,} "
            f"interval(s), first before {line.place(np.argmax(unlogged) + 1)}: used it there "
            "(--charge-column none turns this off)."
        )
    return np.where(unlogged, counted_as, sampled_as)
