"""The options, units and spellings of time that all series files share."""

import datetime
import json
import tomllib

import numpy as np
import pytest

from storage_sim.errors import InputError
from storage_sim.readers.series.frequency import read_frequency
from storage_sim.readers.series.options import SeriesOptions, prefixed_keys
from storage_sim.readers.series.profiles import read_series
from storage_sim.readers.series.units import CELSIUS, MW, PER_UNIT, PRICE, SPEED

WIND = (MW, PER_UNIT, SPEED)


def read(path, units=(), duration_s=None, **options):
    options = SeriesOptions(**options)
    return read_series([path], options, keys="grid.wind.", units=units, duration_s=duration_s)


def stamps(count, step_s, first="2022-02-27"):
    start = datetime.datetime.fromisoformat(first)
    return [start + datetime.timedelta(seconds=step_s * i) for i in range(count)]


def wander(count):
    return 50 + np.cumsum(np.random.default_rng(1).normal(0, 0.002, count)).round(4)


@pytest.mark.parametrize(
    ("name", "units", "unit", "value"),
    [
        ("Load (kW)", WIND, MW, 0.036),
        ("kW total", WIND, MW, 0.036),
        ("P_W", WIND, MW, 36e-6),
        ("WindMW", WIND, MW, 36),
        ("feeder_a", WIND, MW, 36),
        ("Energy [kWh]", WIND, MW, 0.144),
        ("wind_pu", WIND, PER_UNIT, 36),
        ("Output [%]", WIND, PER_UNIT, 0.36),
        ("Wind speed (m/s)", WIND, SPEED, 36),
        ("wind_km_h", WIND, SPEED, 10),
        ("Wind speed", WIND, SPEED, 36),
        ("Load (K Wh)", WIND, MW, 0.144),
        ("Wind kW (90% quantile)", WIND, MW, 0.036),
        ("P_kW_avg", WIND, MW, 0.036),
        ("Load (kW avg)", WIND, MW, 0.036),
        ("load_kwh_15min", WIND, MW, 0.144),
        ("実績(万kW)", WIND, MW, 360),
        ("Feeder 11 kV", WIND, MW, 36),
        ("Power at rated speed", WIND, MW, 36),
        ("Load (% of 30 MW)", WIND, PER_UNIT, 0.36),
        ("wind_speed_kmh_100m", WIND, SPEED, 10),
        ("price_eur_mwh", [PRICE], PRICE, 36),
        ("Price (öre/kWh)", [PRICE], PRICE, 360),
        ("Price (¢/kWh)", [PRICE], PRICE, 360),
        ("Price ($/kW-month)", [PRICE], PRICE, 36_000 / 730),
        ("Air (°F)", [CELSIUS], CELSIUS, 20 / 9),
        ("eur_per_mw_per_4h", [PRICE], PRICE, 9),
        ("fcr_eur_per_mw_h", [PRICE], PRICE, 36),
        ("Price (ct/kWh)", [PRICE], PRICE, 360),
    ],
)
def test_the_unit_in_a_name_is_honoured(write, name, units, unit, value):
    series = read(write([f"time,{name}", *(f"{t},36.0" for t in stamps(4, 900))]), units)
    assert series.unit == unit
    assert series.values == pytest.approx([value] * 4)


@pytest.mark.parametrize("name", ["Wind (m/s)", "Q (MVAr)", "price_eur_per_mwh", "Load (10^3 kW)"])
def test_another_quantity_is_refused_unless_its_unit_is_set(write, name):
    path = write([f"time,{name}", *(f"{t},36.0" for t in stamps(4, 900))])
    with pytest.raises(InputError, match=r"grid\.wind\.unit"):
        read(path, [MW])
    assert read(path, [MW], unit="kW", scale=-2).values[0] == pytest.approx(-0.072)


@pytest.mark.parametrize(
    ("header", "spell", "step_s"),
    [
        ("Date/Time", "{t:%d %m %Y %H:%M}", 3600),
        ("Date/Time", " {t:%m/%d  %H:%M:%S}", 3600),
        ("Date/Time", "{t:%d.%m. %H:%M}", 3600),
        ("Date/Time", "{t:%b %d %H:%M:%S}", 3600),
        ("Year,Month,Day,Period", "{t.year},{t.month},{t.day},{period}", 3600),
        ("year,month,day,hour", "{t.year},{t:%b},{t.day},{t.hour}", 3600),
        ("Month,Day,Hour", "{t.month},{t.day},{t.hour}", 3600),
        ("Year,Month,Day,Hour", "{t:%Y,%m,%d,%H%M}", 900),
        ("Year,Month,Day,Time", "{t:%Y,%m,%d,%H:%M}", 900),
        ("Weekday,Time", "{t:%a,%H:%M}", 900),
        ("stamp,year,month,day,hour", "{t},{t:%Y,%m,%d,%H}", 900),
        ("date,settlement_period", "{t:%Y-%m-%d},{period}", 1800),
        ("date,period", "{serial},{period}", 1800),
        ("Date,Interval", "{t:%Y-%m-%d},{period}", 900),
        ("date,start_hour", "{t:%Y-%m-%d},{t.hour}", 14_400),
    ],
)
@pytest.mark.parametrize("first", ["2022-02-27", "2023-12-30", "2024-02-28"])
def test_spellings_of_time(write, header, spell, step_s, first):
    times = stamps(3 * 86_400 // step_s, step_s, first)
    rows = [
        spell.format(t=t, serial=t.toordinal() - 693_594, period=i % (86_400 // step_s) + 1)
        + f",{i}.5"
        for i, t in enumerate(times)
    ]
    series = read(write([f"{header},load", *rows]))
    np.testing.assert_array_equal(series.time_s, step_s * np.arange(len(times)))
    np.testing.assert_array_equal(series.values, np.arange(len(times)) + 0.5)


@pytest.mark.parametrize(("month", "day", "count"), [(3, 27, 46), (10, 30, 50)])
def test_settlement_periods_run_on_through_a_change_of_the_clocks(write, month, day, count):
    days = {day - 2: 48, day - 1: 48, day: count, day + 1: 48}
    keys = [f"2022-{month:02}-{d},{p + 1}" for d, periods in days.items() for p in range(periods)]
    path = write(["date,settlement_period,mw", *(f"{k},{i}.5" for i, k in enumerate(keys))])
    np.testing.assert_array_equal(read(path).time_s, 1800 * np.arange(len(keys)))
    assert read(path, start=f"2022-{month:02}-{day + 1}").values[0] == 96.5 + count


def test_the_note_names_the_key_for_the_unit_of_time(write):
    path = write([f"{i / 60:.5f},{hz:.3f}" for i, hz in enumerate(wander(1440))])
    assert any("grid.frequency_time_unit" in note for note in read_frequency([path]).notes)
    record = read_frequency([path], SeriesOptions(time_unit="h"))
    assert record.time_s[-1] == pytest.approx(86_340, abs=0.1)


@pytest.mark.parametrize(("header", "mark"), [(["frequency_hz"], "."), ([], "."), ([], ",")])
def test_values_alone_take_a_fixed_step(write, header, mark):
    path = write(header + [f"{hz:.4f}".replace(".", mark) for hz in wander(90)])
    record = read_frequency([path], SeriesOptions(step_s=0.5))
    np.testing.assert_allclose(record.frequency_hz, wander(90))
    assert record.time_s[-1] == 44.5
    if mark == ".":
        with pytest.raises(InputError, match=r"grid\.frequency_step_s"):
            read_frequency([path])


def test_a_clock_that_is_set_back_costs_the_overlap(write):
    seconds = 1.7e9 + np.arange(900) - 60.4 * (np.arange(900) >= 500)
    record = read_frequency(
        [write([f"{s}\t{f:.4f}" for s, f in zip(seconds, wander(900), strict=True)])]
    )
    np.testing.assert_allclose(record.frequency_hz, np.delete(wander(900), np.s_[500:560]))
    assert any("60 row(s)" in note for note in record.notes)


def test_an_outage_keeps_the_collapse_before_it_and_adds_no_duty(write):
    seconds, hz = np.delete(np.arange(0, 86_400, 10), np.s_[3001:3090]), wander(8551)
    hz[3000] = 47.5
    path = write(["time_s,f", *(f"{s},{f:.4f}" for s, f in zip(seconds, hz, strict=True))])
    record = read_frequency([path])
    assert record.holes_s == ((30_000, 30_900),)
    assert list(np.interp([30_000, 30_010, 30_890], record.time_s, record.frequency_hz)) == [
        47.5,
        50,
        50,
    ]
    with pytest.raises(InputError, match="gap"):
        read_frequency([path], max_gap_s=300)


def test_only_gaps_in_the_part_that_is_run_matter(write):
    rows = [f"{t},{i}.0" for i, t in enumerate(stamps(144, 600)) if not 60 < i < 67]
    path = write(["time,load", *rows])
    with pytest.raises(InputError, match=r"grid\.wind\.start.*grid\.wind\.max_gap_s"):
        read(path)
    assert read(path, duration_s=2).time_s[-1] == 36_000
    assert read(path, max_gap_s=4200).time_s[-1] == 85_800
    for start in (43_500, "12:05", "2022-02-27 12:05", tomllib.loads("a=2022-02-27T12:05:00")["a"]):
        series = read(path, start=start)
        assert (series.values[0], series.time_s[1]) == (72.5, 300)
        assert series.start_date == datetime.datetime(2022, 2, 27, 12, 5)
    with pytest.raises(InputError, match="from 2022-02-27 00:00:00 to"):
        read(path, start="2022-03-01")


@pytest.mark.parametrize("in_blocks", [False, True])
@pytest.mark.parametrize("lag_s", [0, 1])
def test_long_format_needs_a_filter(write, in_blocks, lag_s):
    rows = [
        f"{t + datetime.timedelta(seconds=lag)},{fuel},{mw + i}.5"
        for fuel, mw, lag in (("Hydro", 200, 0), ("Wind", 70, lag_s))
        for i, t in enumerate(stamps(48, 300))
    ]
    path = write(["time,fuel,mw", *(rows if in_blocks else sorted(rows))])
    with pytest.raises(InputError, match=r'grid\.wind\.where = \{"fuel" = "Hydro"\}'):
        read(path)
    with pytest.raises(InputError, match="'Hydro', 'Wind'"):
        read(path, where={"fuel": "Coal"})
    np.testing.assert_array_equal(read(path, where={"fuel": "wind"}).values, 70.5 + np.arange(48))


def test_an_operator_s_first_and_last_lines(write):
    lines = [
        "C,MARKET,DISPATCH,OPERATOR,PUBLIC,2022/03/15,00:00:02,7,,7",
        "I,UNIT,SCADA,1,SETTLEMENTDATE,DUID,VALUE",
        *(f"D,UNIT,SCADA,1,{t:%Y/%m/%d %H:%M:%S},W1,{i}.5" for i, t in enumerate(stamps(48, 300))),
        'C,"END OF REPORT",51',
    ]
    np.testing.assert_array_equal(read(write(lines), column="VALUE").values, np.arange(48) + 0.5)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [("日時,需要,風力", "cp932"), ("日期,负荷,风电", "gbk"), ("Дата,Нагрузка,Ветер", "cp1251")],
)
def test_names_in_other_scripts(write, names, encoding):
    path = write([names, *(f"{t},300,70" for t in stamps(5, 3600))], encoding=encoding)
    assert read(path, column=names.split(",")[2]).values[0] == 70


@pytest.mark.parametrize("shape", ["records", "nested", "lines", "columns", "rows"])
def test_json(write, shape):
    times, hz = [f"{t.isoformat()}Z" for t in stamps(40, 15)], wander(40).round(4).tolist()
    records = [{"measurementTime": t, "frequency": f} for t, f in zip(times, hz, strict=True)]
    text = {
        "records": json.dumps(records, indent=1),
        "nested": json.dumps({"links": [{"rel": "self"}], "result": {"data": records}}),
        "lines": "\n".join(map(json.dumps, records)),
        "columns": json.dumps({"time": times, "f": hz}),
        "rows": json.dumps({"columns": ["time", "f"], "data": list(zip(times, hz, strict=True))}),
    }[shape]
    record = read_frequency([write(text)])
    assert (record.frequency_hz.tolist(), record.time_s[-1]) == (hz, 585)


def test_a_table_takes_the_options_under_a_prefix():
    class Table(prefixed_keys("signal_")):
        power_mw: float = 1.0

    table = Table(signal_step_s=2, signal_start=datetime.date(2022, 3, 1))
    assert SeriesOptions.of(table, "signal_") == SeriesOptions(step_s=2, start="2022-03-01")
    with pytest.raises(ValueError, match="greater than 0"):
        Table(signal_step_s=0)


def test_an_energy_is_that_of_its_own_row_s_interval(write):
    """Hours, one of them missing, and then quarters, as when a market changes its products."""
    rows = [f"{t},40.0" for t in stamps(24, 3600) if t.hour != 9]
    rows += [f"{t},10.0" for t in stamps(24, 900, "2022-02-28")]
    assert set(read(write(["time,Load (MWh)", *rows]), WIND).values) == {40}


def test_a_meter_s_register_is_no_energy_of_an_interval(write):
    rows = [f"{t},{120_000 + 75 * i + i % 3}" for i, t in enumerate(stamps(96, 900))]
    with pytest.raises(InputError, match="like a meter"):
        read(write(["time,Import (kWh)", *rows]), WIND)


def test_a_speed_s_unit_is_found_beside_it_or_said_to_be_assumed(write):
    hourly = {"time": [str(t) for t in stamps(4, 3600)], "wind_speed": [36.0] * 4}
    path = write(json.dumps({"hourly_units": {"wind_speed": "km/h"}, "hourly": hourly}))
    assert read(path, WIND).values == pytest.approx(10)
    assert "took it as m/s" in read(write(json.dumps(hourly)), WIND).notes[0]


@pytest.mark.parametrize("last", [24, 45])
def test_a_day_that_lacks_its_last_periods_does_not_stretch_them(write, last):
    keys = [(1, p) for p in range(last)] + [(2, p) for p in range(48)]
    path = write(["date,period,mw", *(f"2024-05-0{d},{p + 1},{p}.5" for d, p in keys)])
    expected_s = [86_400 * (d - 1) + 1800 * p for d, p in keys]
    assert read(path, max_gap_s=1e5).time_s.tolist() == expected_s


@pytest.mark.parametrize("header", [[], ["time_s,Turbine 1,Turbine 2"]])
def test_numbered_columns_are_not_days(write, header):
    with pytest.raises(InputError, match="several columns"):
        read(write(header + [f"{60 * i},{i % 5}.5,{i % 3}.5" for i in range(60)]))


def test_a_fixed_step_does_not_make_two_columns_one_number(write):
    path = write([f"{60 * i},{300 + i % 3}" for i in range(60)])
    assert set(read(path, step_s=60, column="2").values) == {300, 301, 302}


def test_a_filter_s_column_is_not_one_of_values(write):
    rows = [f"{t},{site},{site}0.5" for t in stamps(9, 900) for site in (1, 2)]
    assert set(read(write(["time,site,load", *rows]), where={"site": "2"}).values) == {20.5}


def test_a_start_is_on_the_same_clock_as_the_stamps(write):
    path = write(["time,load", *(f"{t}+02:00,{t.hour}.0" for t in stamps(24, 3600))])
    for start in ("2022-02-27 10:00", "10:00"):
        with pytest.raises(InputError, match=r"as in .*10:00\+02:00"):
            read(path, start=start)
        assert read(path, start=f"{start}+02:00").values[0] == 10
    path = write(["time,load", *(f"{t},{t.hour}.0" for t in stamps(24, 3600))])
    with pytest.raises(InputError, match="have none"):
        read(path, start="2022-02-27 10:00+02:00")


def test_a_date_that_does_not_fit_the_given_order_is_refused_and_not_swapped(tmp_path):
    rows = [f"{day}.02.2023 12:00,{day}" for day in range(10, 16)]
    (path := tmp_path / "data.csv").write_text("\n".join(["time,power", *rows]))
    assert np.diff(read(path, date_order="dmy").time_s).tolist() == [86_400] * 5
    with pytest.raises(InputError, match="another order than mdy"):
        read(path, date_order="mdy")
