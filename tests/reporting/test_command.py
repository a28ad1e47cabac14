import errno
import sys

import pytest

import storage_sim
from storage_sim.cli.main import main


def command(monkeypatch, folder):
    monkeypatch.setattr(sys, "argv", ["storage-sim", "report", str(folder)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code


def test_a_moved_folder_gives_the_report_that_the_run_wrote(replay, copy_of, monkeypatch, capsys):
    folder = copy_of(replay)
    assert command(monkeypatch, folder) == 0
    assert capsys.readouterr().out.strip() == str(folder / "report.html")
    assert (folder / "report.html").read_bytes() == (replay.folder / "report.html").read_bytes()


def test_a_time_series_saved_on_windows_gives_the_same_report(replay, copy_of):
    path = copy_of(replay) / "timeseries.csv"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    expected = (replay.folder / "report.html").read_bytes()
    assert storage_sim.report(path.parent).read_bytes() == expected


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("summary.json", None, "no finished results"),
        ("summary.json", lambda data: data.replace(b'"run"', b'"other"'), "kind 'other'"),
        ("summary.json", lambda data: data.replace(b'"energy"', b'"x"'), "lack 'energy'"),
        ("cell.toml", None, "cell.toml"),
        ("timeseries.csv", None, "timeseries.csv: it is missing"),
        ("timeseries.csv", lambda data: b"", "timeseries.csv"),
        ("timeseries.csv", lambda data: data[:-200], "timeseries.csv"),
        ("timeseries.csv", lambda data: data.partition(b"\n7,")[0], "ends at 7 of 20 s"),
        ("timeseries.csv", lambda data: data.replace(b"soc_true,", b"x,"), "no column soc_true"),
        ("timeseries.csv", lambda data: data.replace(b"\n7,", b"\n99,"), "times do not rise"),
        ("cells.parquet", lambda data: data[:100], "cells.parquet"),
        ("cell_traces.parquet", None, "cell_traces.parquet"),
    ],
)
def test_a_damaged_folder_is_refused_and_its_report_kept(
    replay, copy_of, monkeypatch, capsys, name, damage, message
):
    path = copy_of(replay) / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    earlier = path.with_name("report.html")
    earlier.write_text("earlier")
    assert command(monkeypatch, path.parent) == 2
    assert message in capsys.readouterr().err
    assert earlier.read_text() == "earlier"


def test_a_full_disk_leaves_no_half_report(replay, copy_of, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder = copy_of(replay)
    before = set(folder.iterdir())
    monkeypatch.setattr("os.fsync", full)
    assert command(monkeypatch, folder) == 1
    assert "No space left" in capsys.readouterr().err
    assert set(folder.iterdir()) == before
