"""One series, saved in every way that an operator might."""

import datetime as dt
import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from downloads import NINJA, NINJA_JSON, PVGIS, PVGIS_JSON
from islands import SHARED, needs_shared
from pytest import approx

from pypsa_hpp import InputError, read_series
from pypsa_hpp.inputs import grid

HOURS = pd.date_range("2021-01-12", periods=72, freq="h")
VALUES = 990 + np.arange(72) * 1.25


def spelled(date="%Y-%m-%d %H:%M", separator=",", header=("time", "load"), number="{}".format, end="\n"):
    rows = [[time.strftime(date), number(value)] for time, value in zip(HOURS, VALUES, strict=True)]
    return "".join(separator.join(row) + end for row in [*([header] if header else []), *rows])


def check(frame):
    assert list(frame.index) == list(HOURS)
    assert frame.shape[1] == 1
    assert frame.iloc[:, 0].tolist() == approx(VALUES)


def comma(value):
    return str(value).replace(".", ",")


def by_hour(first, label="{}".format):
    rows = (f"{time:%d/%m/%Y};{label(time.hour + first)};{value}\n" for time, value in zip(HOURS, VALUES, strict=True))
    return "date;hour;load\n" + "".join(rows)


def by_day(titles):
    days = zip(HOURS[::24], VALUES.reshape(3, 24), strict=True)
    return "".join(
        ",".join(map(str, row)) + "\n"
        for row in [["day", *titles, "total"], *([f"{day:%Y-%m-%d}", *own, own.sum()] for day, own in days)]
    )


CLEAN = spelled()
LINES = CLEAN.splitlines(keepends=True)
SPELLINGS = {
    "tabs": spelled(separator="\t"),
    "bars": spelled(separator="|"),
    "blanks": spelled(separator="  "),
    "padded": spelled(separator=" , "),
    "windows": spelled(end="\r\n"),
    "old mac": spelled(end="\r"),
    "trailing separator": spelled(end=",\n"),
    "decimal commas": spelled(separator=";", number=comma),
    "quoted commas": spelled(number=lambda value: f'"{comma(value)}"'),
    "thousands": spelled(separator=";", number=lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,"))),
    "spaced thousands": spelled(separator=";", number=lambda value: comma(f"{value:_.2f}").replace("_", "\u202f")),
    "exponents": spelled(number="{:.6E}".format),
    "stated separator": "sep=;\n" + spelled(separator=";"),
    "no header": spelled(header=None),
    "titles": 'Load of 2021\nExported,2022-03-01\n# by "us, 5\n\n' + CLEAN,
    "units row": "".join([LINES[0], ",MW\n", *LINES[1:]]),
    "empty rows and totals": "".join([*LINES[:9], "\n,\n", LINES[0], *LINES[9:], "Total,99\nSource: us\n"]),
    "text column": spelled(header=("time", "load", "state"), number="{},valid".format),
    "unsorted": "".join([LINES[0], *LINES[:0:-2], *LINES[1::2]]),
    "repeated row": CLEAN + LINES[5],
    "hours from 0": by_hour(0),
    "hours from 1": by_hour(1),
    "clock to 24:00": by_hour(1, "{:02}:00".format),
    "intervals": by_hour(0, lambda hour: f"{hour:02}:00-{hour + 1:02}:00"),
    "parts": spelled("%Y,%m,%d,%H", header=("Year", "Month", "Day", "Hour", "load")),
    "a row a day": by_day(range(1, 25)),
    "a row a day, by the clock": by_day(f"{hour:02}:00" for hour in range(24)),
    "a row a day, dated midnight": re.sub(
        r"(?m)^(2021-01-..)", r"\1 0:00", by_day(f"hour{hour:02}" for hour in range(24))
    ),
    "a row a day, 25 hours": re.sub(r"(?m),[\d.]+$", ",0", by_day(range(1, 25))).replace("total", "25"),
    "a row a day, in parts": by_day(range(1, 25)).replace("day", "year,month,day").replace("-", ","),
    "days of the year": spelled("%Y,%j,%H", header=("YEAR", "DOY", "HR", "load")),
    "iso intervals": spelled("%Y-%m-%dT%H:%M:00.0/%Y-%m-%dT%H:59:00.0"),
    "units in the cells": spelled(number="{} kW".format),
    "four rows of header": "".join(["Station,7\n", LINES[0], "TS,kW\n", ",Avg\n", *LINES[1:]]),
    "a row a day, H1": by_day(f"H{hour}" for hour in range(1, 25)),
} | {
    date: spelled(date, ";")
    for date in [
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y %H:%M",
        "%d/%m/%y %H:%M",
        "%d-%b-%Y %H:%M",
        "%a, %B %d, %Y %H:%M",
        "%Y%m%d%H%M",
        "%Y%m%d %H",
        "%Y-%m-%dT%H:%M:%S+02:00",
        "%Y-%m-%dT%H:%MZ",
        "%d.%m.%Y %H:%M - %d.%m.%Y 23:59",
    ]
}


@pytest.mark.filterwarnings("ignore:.*Set dayfirst to be sure")
@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_reads_the_same(save, name):
    check(read_series(save(SPELLINGS[name])))


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(
    ("encoding", "title"),
    [
        *((e, "Φορτίο") for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1253")),
        ("cp1252", "Électricité"),
        ("cp1252", "Año y generación"),
        ("cp1253", "ΑΗΣ ΣΟΡΩΝΗΣ"),
        ("cp1251", "Нагрузка"),
        ("cp932", "エリア需要"),
        ("cp949", "제주 풍력 발전량"),
        ("gbk", "柴油发电机组"),
    ],
)
def test_encodings(save, encoding, title):
    frame = read_series(save(spelled(header=("time", title)), encoding=encoding))
    check(frame)
    assert list(frame) == [title]


def test_a_workbook_with_notes_and_drifting_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Load")
    for row in [
        ["Island"],
        [],
        [None, "time", "load"],
        *([None, t - dt.timedelta(milliseconds=5), v] for t, v in zip(HOURS, VALUES, strict=True)),
    ]:
        sheet.append(row)
    book.save(tmp_path / "load.xlsx")
    check(read_series(tmp_path / "load.xlsx"))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "load.xlsx")
    with pytest.raises(InputError, match="Choose one with sheet"):
        read_series(tmp_path / "load.xlsx")
    check(read_series(tmp_path / "load.xlsx", sheet="Load"))


def test_several_files_make_one_series(save):
    paths = save("".join([LINES[0], *LINES[30:]]), "a.csv"), save("".join(LINES[:31]), "b.csv")
    check(read_series(paths))
    check(read_series(paths[0].with_name("*.csv")))


def test_values_without_dates_need_a_start(save):
    path = save("load\n" + "\n".join(map(str, VALUES)))
    with pytest.raises(InputError, match="start"):
        read_series(path)
    check(read_series(path, start="2021-01-12"))


@pytest.mark.parametrize("step", ["10min", "15min", "30min", "h"])
@pytest.mark.parametrize("date", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"])
def test_a_leap_year_in_clock_time_becomes_standard_time(save, step, date):
    standard = pd.date_range("2020-02-28", "2020-10-26", freq=step)
    local = standard.tz_localize("Etc/GMT-2").tz_convert("Europe/Athens")
    path = save(pd.DataFrame({"time": local.strftime(date), "load": range(len(local))}).to_csv(index=False))
    frame = read_series(path, None if "%z" in date else "Europe/Athens")
    assert frame.index.equals(standard)
    assert frame["load"].tolist() == list(range(len(standard)))


def test_days_of_23_and_25_numbered_hours(save):
    for day, length in [("2021-03-28", 23), ("2021-10-31", 25)]:
        days = [(day, length), (f"{pd.Timestamp(day) + pd.Timedelta(days=1):%Y-%m-%d}", 24)]
        rows = [f"{date},{hour}" for date, count in days for hour in range(1, count + 1)]
        path = save("date,hour,load\n" + "".join(f"{row},{number}\n" for number, row in enumerate(rows)))
        assert read_series(path, "Europe/Athens")["load"].tolist() == list(range(len(rows)))


def test_short_gaps_are_filled_with_a_warning(save):
    text = "".join([*LINES[:10], *LINES[12:]]).replace("1015.0", "n/a").replace("1027.5", "-999")
    with pytest.warns(UserWarning, match="4 missing steps"):
        check(read_series(save(text)))


def test_a_mislabelled_row_in_its_right_place_is_mended_with_a_warning(save):
    with pytest.warns(UserWarning, match="lines 3 to 3"):
        check(read_series(save(CLEAN.replace("12 01:00", "12 10:00"))))


AUTUMN = "time,load\n" + "".join(
    f"2021-10-31 {hour:02}:00,{n}\n" for n, hour in enumerate([0, 1, 2, 3, 3, *range(4, 24)])
)
SPRING = "time,load\n" + "".join(f"2021-03-28 {hour:02}:00,5\n" for hour in range(9))


@pytest.mark.filterwarnings("ignore:.*missing steps")
@pytest.mark.parametrize(
    ("text", "given", "message", "settled_by"),
    [
        (
            "".join([*LINES[:10], *LINES[20:]]),
            {},
            "gap of 10 hours from 2021-01-12 09:00.*max_gap",
            {"max_gap": "10h"},
        ),
        ("t;v\n01/02/2024 00:00;1\n01/02/2024 01:00;2\n", {}, "dayfirst", {"dayfirst": True}),
        (
            "t;v\n2024-01-01 00:00;1.234\n2024-01-01 01:00;1.300\n",
            {},
            "line 2: '1.234'.*decimal",
            {"decimal": ","},
        ),
        ("t\tv\n2024-01-01 00:00\t987\n2024-01-01 01:00\t1.300\n", {}, "decimal", {"decimal": ","}),
        (AUTUMN, {}, "2021-10-31 03:00.*timezone", {"timezone": "Europe/Athens"}),
        (SPRING, {"timezone": "Europe/Athens"}, "skips 2021-03-28 03:00.*clock", {"clock": "standard"}),
        (CLEAN + "2021-01-12 05:00,1\n", {}, "repeats", {"repeats": "first"}),
        ("d,hour,v\n" + "".join(f"2024-01-01,{h},1\n" for h in range(1, 9)), {}, "label", {"label": "end"}),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(save, text, given, message, settled_by):
    with pytest.raises(InputError, match=message):
        read_series(save(text), **given)
    assert read_series(save(text), **given, **settled_by).notna().all(axis=None)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0" + bytes(range(1, 128)), {}, "not"),
        (b"PK\x03\x04 broken", {}, "no readable workbook"),
        (CLEAN.replace("1015.0", "1O15"), {}, "line 22: '1O15'"),
        (CLEAN.replace("2021-01-13 05:00", "yesterday"), {}, "line 31: 'yesterday' is no date"),
        (CLEAN.replace("2021-01-13 05:00", "2021-13-13 05:00"), {}, "line 31"),
        (spelled(number=comma), {}, "more cells than the header"),
        (CLEAN, {"columns": "lod"}, "Did you mean 'load'"),
        (CLEAN, {"timezone": "Europe/Athen"}, "Did you mean 'Europe/Athens'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_a_broken_file_is_refused(save, content, options, message):
    with pytest.raises(InputError, match=message):
        read_series(save(content), **options)


def test_the_limits_are_above_ten_years_and_are_enforced(save, monkeypatch, tmp_path):
    assert grid.MOST_ROWS > 10 * 366 * 144
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 10_000)
    for limit, path in [
        ("MOST_ROWS", save(CLEAN)),
        ("MOST_CELLS", save(CLEAN)),
        ("MOST_BYTES", save(CLEAN)),
        ("MOST_UNPACKED_BYTES", tmp_path / "bomb.xlsx"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(grid, limit, 50)
            with pytest.raises(InputError, match="limit of"):
                read_series(path)


@pytest.mark.parametrize("text", [PVGIS, NINJA, json.dumps(PVGIS_JSON), json.dumps(NINJA_JSON)])
def test_downloads_are_in_utc_and_state_their_size(save, text):
    frame = read_series(save(text), "Europe/Athens")
    assert list(frame.index) == list(pd.date_range("2020-06-01 11:00", periods=3, freq="h"))
    assert frame.attrs["capacity_kw"] == 2


@needs_shared
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("pattern", "separator", "skip", "position", "timezone", "rows"),
    [
        ("cyprus/load_2015.csv", ",", 0, 1, None, 8760),
        ("cyprus/availability_2015.csv", ",", 1, 1, None, 8760),
        ("ouessant/Ouessant_data_2016.csv", ",", 2, 1, None, 8760),
        ("reunion/EDF_conso_2017.csv", ";", 1, 3, None, 8760),
        ("el_hierro/*.csv", ",", 1, 1, None, 52560),
        ("el_hierro/*.csv", ",", 1, 1, "Atlantic/Canary", 52560),
    ],
)
def test_real_files_keep_their_totals(pattern, separator, skip, position, timezone, rows):
    lines = [
        line for path in (SHARED / "islands").glob(pattern) for line in path.read_text("utf-8").splitlines()[skip:]
    ]
    raw = np.array([float(line.split(separator)[position]) for line in lines])
    series = read_series(SHARED / "islands" / pattern, timezone).iloc[:, 0]
    filled = rows - len(raw)
    assert len(series) == rows
    assert raw.sum() + filled * raw.min() - 1e-6 <= series.sum() <= raw.sum() + filled * raw.max() + 1e-6
    assert series.sum() == approx(raw.sum(), rel=1e-12 + filled / rows * 1.2)


@pytest.mark.parametrize(
    "text",
    [
        "Size (kW):,4\nLatitude:,21.3\n\nhour,load\n{rows}Total,99\n",
        "latitude,longitude\n21.3,-157.9\nhour,load\n{rows}",
        "7,city,HI,2012\nMade up\nhour,load\nh,kW\n{rows}",
    ],
)
def test_numbers_above_an_undated_table_are_no_data(save, text):
    rows = "".join(f"{number},{value}\n" for number, value in enumerate(VALUES))
    check(read_series(save(text.format(rows=rows)), start="2021-01-12", columns="load"))


def test_a_bad_row_of_an_undated_table_is_no_header(save):
    with pytest.raises(InputError, match="line 4: 'abc'"):
        read_series(save("\n".join(["load", "1", "2", "abc", *map(str, VALUES)])), start="2021-01-12")


@pytest.mark.parametrize(
    ("titles", "row"), [(",1,2", "{0},{1},7"), ("1,2,3", "{1},7,7"), ("1", "{1}"), ("2020,2021", "7,{1}")]
)
def test_numbers_as_titles(save, titles, row):
    text = "\n".join([titles, *(row.format(*own) for own in enumerate(VALUES))])
    check(read_series(save(text), start="2021-01-12", columns="2021" if "2021" in titles else "1"))


def test_titles_under_groups(save):
    text = ",Town (kW),,Hill (MW),\n" + spelled(
        header=("time", "load", "wind", "load", "wind"), number="1,2,{},4".format
    )
    frame = read_series(save(text), columns="Hill (MW) load")
    check(frame)
    assert frame.attrs["units"] == {"Hill (MW) load": "MW"}
    with pytest.raises(InputError, match=r"several columns.*'Town \(kW\) load', 'Hill"):
        read_series(save(text), columns="load")


@pytest.mark.parametrize("spelling", ["{t:%Y-%m-%d %H:%M}", "{t:%b} {t.day},{t.hour}", "{t.day}-{t:%b} {t:%H:%M}"])
def test_a_typical_year_has_one_year_and_no_summer_time(save, spelling):
    year = pd.date_range("2019-01-01", periods=8760, freq="h")
    rows = [f"{spelling.format(t=t.replace(year=1996 + t.month * 5 % 12))},{n}" for n, t in enumerate(year)]
    path = save("\n".join(["date,hour,v" if "," in spelling else "time,v", *rows]))
    frame = read_series(path, "Europe/Athens")
    assert frame.index.equals(year)
    assert frame["v"].tolist() == list(range(8760))


def test_a_year_from_july_to_june_is_no_typical_year(save):
    days = pd.date_range("2020-07-01", "2021-06-30")
    assert read_series(save(pd.Series(1, days, name="v").to_csv())).index.equals(days)


@pytest.mark.parametrize("label", ["start", "end"])
def test_a_missing_29_february_is_the_28th_again(save, label):
    starts = pd.date_range("2019-02-28", periods=48, freq="h")
    times = [t.replace(year=2020) for t in starts + pd.Timedelta(hours=(label == "end" and 1) or 0)]
    with pytest.warns(UserWarning, match="no 29 February"):
        frame = read_series(save(pd.Series(range(48), times, name="v").to_csv()), label=label)
    assert frame.index.equals(pd.date_range("2020-02-28", periods=72, freq="h"))
    assert frame["v"].tolist() == [*range(24), *range(48)]


@pytest.mark.filterwarnings("ignore:.*twice with one UTC offset")
@pytest.mark.parametrize(
    ("before", "passes", "after"),
    [
        (" {:02}:00", (" 2A:00", " 2B:00"), " {:02}:00"),
        (" {:02}:00", (" 02:00 A", " 02:00 B"), " {:02}:00"),
        (" {:02}:00", (" 02:00", " 02:00*"), " {:02}:00"),
        (" {:02}:00", (" 02:00 CEST", " 02:00 CET"), " {:02}:00"),
        (",{}", (",2a", ",2b"), ",{}"),
        (",{}", (",02", ",02X"), ",{}"),
        ("T{:02}:00+02:00", ("T02:00+01:00",) * 2, "T{:02}:00+01:00"),
        ("T{:02}:00+02:00", ("T02:00+02:00",) * 2, "T{:02}:00+01:00"),
    ],
)
def test_the_doubled_hour_however_it_is_marked(save, before, passes, after):
    times = [*map(before.format, range(2)), *passes, *map(after.format, range(3, 24))]
    text = "".join(f"2021-10-31{time},{n + 0.5}\n" for n, time in enumerate(times))
    frame = read_series(save(("date,hour,v\n" if "," in before else "time,v\n") + text), "Europe/Madrid")
    assert frame.index.equals(pd.date_range("2021-10-30 23:00", periods=25, freq="h"))
    assert frame["v"].tolist() == [n + 0.5 for n in range(25)]


def test_ends_in_clock_time(save):
    starts = pd.date_range("2021-03-27", "2021-11-01", freq="h")
    local = starts.tz_localize("Etc/GMT-2").tz_convert("Europe/Athens")
    hour = pd.Timedelta(hours=1)
    for ends in ((local + hour).tz_localize(None), local.tz_localize(None) + hour):
        frame = read_series(save(pd.Series(range(len(ends)), ends, name="v").to_csv()), "Europe/Athens", label="end")
        assert frame.index.equals(starts)
        assert frame["v"].tolist() == list(range(len(ends)))


def test_drifting_times_keep_their_values(save):
    late = pd.to_timedelta(np.random.default_rng(0).integers(-40, 90, 72), unit="s")
    check(read_series(save(pd.Series(VALUES, HOURS + late, name="load").to_csv())))
    with pytest.warns(UserWarning, match="420 s off their step"):
        check(read_series(save(CLEAN.replace("13 05:00", "13 05:07"))))


def test_uneven_times_are_averaged_by_how_long_they_hold(save):
    text = "time,v\n" + "".join(
        f"2021-01-12 {row}\n" for row in ["00:00,1", "00:45,5", "01:10,2", "01:30,8", "02:00,3", "02:31,3"]
    )
    with pytest.warns(UserWarning, match="averaged onto steps of 1 h"):
        frame = read_series(save(text), step="1h")
    assert frame["v"].tolist() == approx([(45 + 15 * 5) / 60, (10 * 5 + 20 * 2 + 30 * 8) / 60, 3])


@pytest.mark.parametrize(("title", "expected"), [("MW", [4] * 24 + [2.5] * 24), ("MWh", [4] * 24 + [10] * 24)])
def test_a_step_that_changes_on_the_way(save, title, expected):
    times = HOURS[:24].append(pd.date_range(HOURS[24], periods=96, freq="15min"))
    with pytest.warns(UserWarning, match="uneven times"):
        frame = read_series(save(pd.Series([4] * 24 + [1, 2, 3, 4] * 24, times, name=title).to_csv()))
    assert frame.index.equals(HOURS[:48])
    assert frame[title].tolist() == approx(expected)
