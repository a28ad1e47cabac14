"""The commands that work on battery logs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import storage_sim
from storage_sim.cli.options import Assignments, ReplaceAny, with_reader_flags
from storage_sim.cli.printing import folded, labelled, print_lines, split_reading_notes
from storage_sim.readers.folders import files_of
from storage_sim.reporting.shared.formats import number
from storage_sim.scenario.overrides import parse_assignments

# A score's two lines of heading, and the factor and decimals that it is shown with.
_SCORES = {
    "soc_final": ("Final", "SOC (%)", 100, 1),
    "soh_final": ("Final", "SOH (%)", 100, 1),
    "soh_capacity_final": ("Capacity", "(%)", 100, 1),
    "voltage_error_rms_v": ("Voltage", "error (mV)", 1e3, 1),
    "soc_error_mean_pct": ("Mean SOC error", "(points)", 1, 2),
    "soc_error_rms_pct": ("RMS", "", 1, 2),
    "soc_error_max_pct": ("Max", "", 1, 2),
    "soc_band_coverage": ("Within", "band (%)", 100, 0),
}


@with_reader_flags
def fit(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs of one battery.")],
    capacity_ah: Annotated[float, typer.Option(metavar="Q", help="Rated or known capacity.")],
    out: Annotated[Path, typer.Option(metavar="CELL.toml", help="The cell file to write.")],
    cells_in_series: Annotated[int, typer.Option(metavar="N", help="Behind the voltage.")] = 1,
    initial_soc: Annotated[
        float | None, typer.Option(metavar="X", help="The known SOC at which every log starts.")
    ] = None,
    circuit: Annotated[str, typer.Option(metavar="NAME", help="1rc, 2rc, pngv or gnl.")] = "2rc",
    hysteresis: Annotated[
        str, typer.Option(metavar="NAME", help="none, two-curve, parallelogram or fixed-slopes.")
    ] = "two-curve",
    identification: Annotated[
        str, typer.Option(metavar="NAME", help="least-squares, or genetic to tune it.")
    ] = "least-squares",
    overwrite: ReplaceAny = False,
    **reading: Any,
) -> None:
    """Fit a cell to battery logs, and plot its residuals."""
    reading |= {"circuit": circuit, "hysteresis": hysteresis, "identification": identification}
    result = storage_sim.fit(
        logs,
        capacity_ah,
        out,
        cells_in_series=cells_in_series,
        initial_soc=initial_soc,
        overwrite=overwrite,
        **reading,
    )
    cell = result.cell
    _say("Cell", f"{cell.capacity_ah:g} Ah, {number(1e3 * cell.new_ohm)} mΩ ohmic, in {out}")
    _say("Delivered", f"{result.deepest_discharge_ah:.4g} Ah in the deepest discharge")
    _say("Residuals", f"{number(1e3 * result.rms_error_v)} mV RMS a cell, plotted in {result.plot}")
    if result.undetermined:
        _say("Not determined", f"{', '.join(result.undetermined)}. The cell file says why.")
    _say_notes(result.notes, logs)


@with_reader_flags
def estimate(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs of one battery.")],
    cell: Annotated[str, typer.Option(metavar="NAME|CELL.toml", help="A preset or a cell file.")],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The estimates to write.")],
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M",
            help="imm-ukf (the default), coulomb, ekf, ukf, aukf, miukf, ukbf, upf, or all. "
            "ls- or ga- before a name adds a sliding-window fit. Commas separate several.",
        ),
    ] = None,
    initial_soc: Annotated[
        float | None, typer.Option(metavar="X", help="The starting guess; 0.5 by default.")
    ] = None,
    reference_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The true SOC, to score against.")
    ] = None,
    cells_in_series: Annotated[
        int | None, typer.Option(metavar="N", help="By default as in the fit, or 1.")
    ] = None,
    assignments: Assignments = None,
    overwrite: ReplaceAny = False,
    **reading: Any,
) -> None:
    """Estimate SOC, capacity and SOH along a battery's logs, and plot them."""
    result = storage_sim.estimate(
        logs,
        cell,
        out,
        parse_assignments(assignments or []),
        method=method or "imm-ukf",
        initial_soc=initial_soc,
        cells_in_series=cells_in_series,
        overwrite=overwrite,
        reference_column=reference_column,
        **reading,
    )
    print(*_score_lines(result.comparison.to_dict("records")), "", sep="\n")
    if result.cells is not None:
        # Imported here, as pandas would slow every command's start.
        from storage_sim.reporting.logs.string_section import string_verdict
        from storage_sim.studies.estimate import cells_file

        _say("Cells", f"{string_verdict(result.cells)} Ranked in {cells_file(out)}")
    _say("Estimates", f"{out}, plotted in {result.plot}")
    if result.mismatch:
        _say("Warning", result.mismatch)
    _say_notes([note for note in result.notes if note != result.mismatch], logs)


def _say(label: str, *lines: str) -> None:
    print_lines(labelled(label, lines))


def _say_notes(notes: list[str], given: list[Path]) -> None:
    """What bears on the answer, then the faults in the files, then the reader's guesses."""
    logs = [log for each in given for log in files_of(each)]
    prefixes = tuple(f"{log.name}: " for log in logs)
    reading = {note: note.partition(": ")[2] for note in notes if note.startswith(prefixes)}
    guesses = split_reading_notes(list(reading.values()))[1]
    is_one_record = len({note.partition(": ")[0] for note in reading}) == 1
    faults = [
        text if is_one_record else note for note, text in reading.items() if text not in guesses
    ]
    _say("Notes", *folded([*(note for note in notes if note not in reading), *faults]))
    if guesses:
        _say("Reading", " ".join(folded(guesses)) + " `storage-sim inspect` plots what was read.")


def _score_lines(rows: list[dict[Any, Any]]) -> list[str]:
    columns = [["", "Method", *(row["method"] for row in rows)]]
    columns += [
        [above, below, *(f"{factor * row[name]:.{places}f}" for row in rows)]
        for name, (above, below, factor, places) in _SCORES.items()
        if name in rows[0]
    ]
    aligned = [[text.rjust(max(map(len, column))) for text in column] for column in columns]
    return ["  ".join(line).rstrip() for line in zip(*aligned, strict=True)]
