"""One series, saved in every way that an operator might."""

import datetime as dt
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from downloads import NINJA, NINJA_JSON, PVGIS, PVGIS_JSON
from islands import SHARED, needs_shared
from pytest import approx

from pypsa_hpp import InputError, read_series
from pypsa_hpp.inputs import cells

HOURS = pd.date_range("2021-01-12", periods=72, freq="h")
VALUES = 990 + np.arange(72) * 1.25


@pytest.fixture
def save(tmp_path):
    def write(content, name="series.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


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
        (CLEAN.replace("2021-01-13 05:00", "2021-01-13 05:07"), {}, "off the step"),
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
    assert cells.MOST_ROWS > 10 * 366 * 144
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 10_000)
    for limit, path in [
        ("MOST_ROWS", save(CLEAN)),
        ("MOST_CELLS", save(CLEAN)),
        ("MOST_BYTES", save(CLEAN)),
        ("MOST_UNPACKED_BYTES", tmp_path / "bomb.xlsx"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(cells, limit, 50)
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
