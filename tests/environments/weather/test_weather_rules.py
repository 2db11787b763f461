"""A table is read right, or refused with an option that works."""

import argparse
import re
import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest
from weather_files import DAY, file, read

import cosim
from cosim.cli.weather_arguments import add_weather_arguments
from cosim.scenario import WeatherOptions

SUGGESTION = re.compile(r'(\w+ = (?:\{.*?\}|\[.*?\]|".*?")) \((--(?:"[^"]*"|[^")])*)\)( and )?')


def suggestions(path, **options):
    """Return the fault's words and its remedies, each of whose two spellings must agree."""
    with pytest.raises(cosim.InputError) as caught:
        read(path, **options)
    add_weather_arguments(parser := argparse.ArgumentParser())
    remedies, joined = [], False
    for key, flags, more in SUGGESTION.findall(str(caught.value)):
        ((name, _),) = (keys := tomllib.loads(key)).items()
        flagged = getattr(parser.parse_args(["x", *shlex.split(flags)]), name)
        flagged = dict(flagged) if isinstance(keys[name], dict) else flagged
        flagged = [] if flagged == ["none"] else flagged
        assert WeatherOptions(**{name: flagged}) == WeatherOptions(**keys)
        remedies.append((remedies.pop() if joined else {}) | keys)
        joined = bool(more)
    return str(caught.value), remedies


def assert_rows(weather, first, minutes, values, signal="temperature"):
    table = weather.table()
    times = [pd.Timestamp(time) for time in table["time"]]
    assert times[0] == pd.Timestamp(first.replace("@", DAY))
    assert times[1] - times[0] == pd.Timedelta(minutes=minutes)
    np.testing.assert_allclose(
        table[signal] - 273.15 * (signal == "temperature"), values, atol=1e-5
    )


@pytest.mark.parametrize(
    ("text", "first", "minutes", "celsius"),
    [
        ("knmi_hourly.txt", "@ 22:00Z", 60, [21.5, 20.5, 19.5, 19, 18.5]),
        ("isd.csv", "@ 10:51Z", 60, [21.5, 22.8, 23.45, 24.1]),
        ("ymd_time.csv", "@ 10:00", 60, [20.5, 21.5, 15.5, 16.5]),
        ("epw_15min_no_minutes.epw", "@ 00:15+01:00", 15, np.arange(81, 89) / 4),
        ("ok_15min.epw", "@ 00:15+01:00", 15, np.arange(81, 89) / 4),
        ("year_first_2digit.csv", "2021-04-08 22:00+02:00", 60, np.arange(15.5, 20)),
        ("header_utc_plus_1.csv", "2022-07-21 10:00+01:00", 60, [20.5, 21.5]),
        ("header_gmt_offset.csv", "2022-07-21 10:00+02:00", 60, [20.5, 21.5]),
        ("dwd_10min_1999.txt", "1999-07-01 12:00+01:00", 10, [20.5, 20.7]),
        ("bas_names.csv", "@ 10:00", 60, [28.5, 29.5]),
        ("elapsed_minutes.csv", "2001-01-01", 10, [20, 21, 22]),
        ("year_doy.csv", "2022-01-01", 1440, [11.5, 12.5, 13.5]),
        ("long_format.csv", "2022-01-01 00:00+01:00", 60, [3.5, 4.5, 5.5]),
        ("many_text_columns.csv", "@ 10:00", 60, [20.5, 21.5]),
        ("niagara_cst_cdt.csv", "2022-03-13 00:00-06:00", 60, np.array([-1.5, -0.5, 0.5]) / 1.8),
        ("r_row_names.csv", "@ 10:00", 60, [20.5, 21.5]),
        ("time,T (0.1 °C)|@ 10:00,215|@ 11:00,-15", "@ 10:00", 60, [21.5, -1.5]),
        ("TT = air (in 1/10 degC)|time,TT_air_temp|@ 10:00,2.5|@ 11:00,3", "@ 10:00", 60, [2.5, 3]),
        (
            'DATE,TMP|@T10:00,"-0015,1"|@T11:00,"+0400,3"|@T12:00,"+0005,5"',
            "@ 10:00Z",
            60,
            [-1.5, -0.5, 0.5],
        ),
        ("Date,Hour Ending,temp|@,1,5|@,2,6", "@ 01:00", 60, [5, 6]),
        ("Date,HHMM,temp|@,930,5|@,1000,6", "@ 09:30", 30, [5, 6]),
        ("Date,Hour,Minute,temp|@,9,0,5|@,9,15,6", "@ 09:00", 15, [5, 6]),
        ("Date,Hour,mm,temp|@,9,0,5|@,10,0,6", "@ 09:00", 60, [5, 6]),
        (
            "Datum;Zeitraum;temp|01.07.2022;09:00-10:00;5|01.07.2022;10:00-11:00;6",
            "@ 09:00",
            60,
            [5, 6],
        ),
        ("#YY MM DD hh mm temp|2022 07 01 09 00 5|2022 07 01 09 10 6", "@ 09:00", 10, [5, 6]),
        (
            "Vuosi,Kk,Pv,Klo,Aikavyöhyke,temp|2022,7,1,09:00,UTC,5|2022,7,1,10:00,UTC,6",
            "@ 09:00Z",
            60,
            [5, 6],
        ),
        ("year,doy,hour,temp|2022,182,23,5|2022,182,24,6", "@ 23:00", 60, [5, 6]),
        ("Month,Day,Hour,temp|Jul,1,9,5|Jul,1,10,6", "2001-07-01 09:00", 60, [5, 6]),
        ("time_h,temp|0,5|0.5,6", "2001-01-01", 30, [5, 6]),
        ("Time,temp|d,°C|0,5|1,6", "2001-01-01", 1440, [5, 6]),
        ("t [ms],temp|0,5|60000,6", "2001-01-01", 1, [5, 6]),
        ("Time (UTC-3:30),temp|@ 10:00,5|@ 11:00,6", "@ 10:00-03:30", 60, [5, 6]),
        ("local time,utc time,temp|@ 10:00,@ 08:00,5|@ 11:00,@ 09:00,6", "@ 10:00", 60, [5, 6]),
        ("Time zone: Asia/Tokyo|time,temp|@ 10:00,5|@ 11:00,6", "@ 10:00+09:00", 60, [5, 6]),
        (
            "time (CET),temp|2022-03-27 01:00,5|2022-03-27 03:00,6|2022-03-27 04:00,7",
            "2022-03-27 00:00Z",
            60,
            [5, 6, 7],
        ),
        ("time,Temperature,Outdoor Air Temp 1|@ 10:00,21,5|@ 11:00,21,6", "@ 10:00", 60, [5, 6]),
        ("date,time,temp|@,@ 10:00,5|@,@ 11:00,6", "@ 10:00", 60, [5, 6]),
        ("Tag;Zeit;temp|01.07.2022;10.30;5|01.07.2022;11.00;6", "@ 10:30", 30, [5, 6]),
        ("time,OAT \uff08¡ÆF\uff09|@ 10:00,32|@ 11:00,33.8", "@ 10:00", 60, [0, 1]),
        ("valid,tmpf|@ 10:00,41|@ 11:00,50", "@ 10:00", 60, [5, 10]),
        (
            "TIMESTAMP,N,AirTC_Avg|TS,RN,Deg C|,Smp,Avg|@ 10:00,1,5|@ 11:00,2,6",
            "@ 10:00",
            60,
            [5, 6],
        ),
        ("date,temp,rh,|1,@ 10:00,5,50|2,@ 11:00,6,50", "@ 10:00", 60, [5, 6]),
        (
            "id,time,temp|7,@ 10:00,5|#N/A,@ 10:30,5|7,@ 11:00,6|7,@ 12:00,7",
            "@ 10:00",
            60,
            [5, 6, 7],
        ),
        ("time,temp|@ 10:00,5|@ 11:00,6|Count: 2,2", "@ 10:00", 60, [5, 6]),
        (
            "MTU (UTC),temp|01/07/2022 10:00 - 11:00,5|01/07/2022 11:00 - 12:00,6",
            "@ 10:00Z",
            60,
            [5, 6],
        ),
        ("time,station,temp|@ 10:00,old,5|@ 11:00,new,6", "@ 10:00", 60, [5, 6]),
    ],
)
def test_read_without_options(tmp_path, text, first, minutes, celsius):
    assert_rows(read(file(tmp_path, text)), first, minutes, celsius)


@pytest.mark.parametrize(
    ("text", "signal", "values"),
    [
        ("knmi_hourly.txt", "humidity", [0.62, 0.66, 0.71, 0.73, 0.75]),
        ("bas_names.csv", "humidity", [0.7, 0.68]),
        ("long_format.csv", "humidity", [0.805, 0.815, 0.825]),
        ("load_9999.csv", "load_MW", [9500, 9999, 9600]),
        ("entsoe.csv", "price", [50.5, 40.5, -5.5]),
        ("status_on_off.csv", "occupied", [1, 0, 1]),
        ("time,price|@ 10:00,50|@ 11:00,-999|@ 12:00,70", "price", [50, 60, 70]),
        ("time,a,b,c,d|0,on,off,on,yes|60,off,on,on,no", "d", [1, 0]),
        ("time,a,b,c,d|@ 10:00,on,off,on,yes|@ 11:00,off,on,on,no", "b", [0, 1]),
    ],
)
def test_other_signals_need_no_options(tmp_path, text, signal, values):
    np.testing.assert_allclose(read(file(tmp_path, text)).table()[signal], values)


@pytest.mark.parametrize(
    ("text", "words", "first", "minutes", "celsius"),
    [
        ("tenths.csv", "does not state", "@ 10:00", 60, [21.5, 22.8, 24.1]),
        ("two_stations.csv", "Valley, Summit", "@ 10:00", 60, [4, 6]),
        ("same_name_twice.csv", "column 2 .* or 3", "2022-07-21 10:00", 60, [10.5, 11.5]),
        ("time,T|@ 10:00,265|@ 11:00,278|@ 12:00,291", "state", "@ 10:00", 60, [26.5, 27.8, 29.1]),
        ("time,T|@ 06:00,45|@ 12:00,106|@ 18:00,72", "state", "@ 06:00", 360, [4.5, 10.6, 7.2]),
        ("time,T|@ 10:00,105|@ 11:00,112", "state", "@ 10:00", 60, [10.5, 11.2]),
        ("time,T (C),dew|@ 10:00,5,30|@ 11:00,6,31", "above", "@ 10:00", 60, [5, 6]),
        ("day,temp|22.07.01,5|22.07.02,6", "year first", "@", 1440, [5, 6]),
        ("date,n,temp|@,1,5|@,2,6|@,3,7", "part of the time", "@ 01:00", 60, [5, 6, 7]),
        ("time,T (°C)|@ 10:00,215|@ 11:00,228", "no air temp", "@ 10:00", 60, [21.5, 22.8]),
        ("time,temp,rh|@ 10:00,5,655|@ 11:00,6,700", "no relative", "@ 10:00", 60, [5, 6]),
        ("time,Zone Temp|@ 10:00,5|@ 11:00,6", "no column holds", "@ 10:00", 60, [5, 6]),
        ("time,Roof Temp,X (°C)|@ 10:00,1,5|@ 11:00,2,6", "could be", "@ 10:00", 60, [5, 6]),
        ("@ 10:00,5|@ 11:00,6", "no column holds", "@ 10:00", 60, [5, 6]),
        ("time,temp|0,5|1,6|2,8", "too fast", "2001-01-01", 60, [5, 6, 8]),
        ("date,n,temp|@,1,5|@,2,6", "part of the time", "@ 01:00", 60, [5, 6]),
        (
            "issued,target,temp|2022-06-30,@ 10:00,5|2022-06-30,@ 11:00,6",
            "part of",
            "@ 10:00",
            60,
            [5, 6],
        ),
        (
            "time,x,temp|@ 10:00,a,1|@ 10:00,b,5|@ 11:00,a,2|@ 11:00,b,6",
            "a, b",
            "@ 10:00",
            60,
            [5, 6],
        ),
        (
            "time,site,temp|@ 10:00,a,1|@ 10:30,b c,5|@ 11:00,a,2|@ 11:30,b c,6",
            "a, b c",
            "@ 10:30",
            60,
            [5, 6],
        ),
        (
            "time,temp|21-04-08 10:00,5|21-04-08 11:00,6",
            "year first",
            "2021-04-08 10:00",
            60,
            [5, 6],
        ),
        ("time,temp|@ 10:00 CST,5|@ 11:00 CST,6", "CST", "@ 10:00-05:00", 60, [5, 6]),
        ("time,temp|@ 10:00+02:00,5|@ 11:00,6", "some times", "@ 08:00Z", 60, [5, 6]),
        ("time,temp|@ 10:00,5|@ 11:00,Err|@ 12:00,7", "line 3", "@ 10:00", 60, [5, 6, 7]),
        ("time;temp|@ 10:00;5,000|@ 11:00;6,000", "thousands", "@ 10:00", 60, [5, 6]),
    ],
)
def test_a_refusal_names_options_that_work(tmp_path, text, words, first, minutes, celsius):
    message, remedies = suggestions(file(tmp_path, text))
    assert re.search(words, message)
    outcomes = []
    for remedy in remedies:
        try:
            outcomes.append(read(file(tmp_path, text), **remedy))
        except cosim.InputError as error:  # the next question may follow, but not the same one
            assert not re.search(words, str(error))
    right = [o for o in outcomes if len(o.frame) == len(celsius)]
    assert_rows(right[-1], first, minutes, celsius)


def test_a_number_that_may_be_a_marker_is_asked_about(tmp_path):
    path = file(tmp_path, "time,load|@ 10:00,5000|@ 11:00,9999|@ 12:00,6000")
    loads = [read(path, **remedy).table()["load"][1] for remedy in suggestions(path)[1]]
    assert loads == [5500, 9999]


def test_a_clock_that_ignores_daylight_saving_is_offered_its_offset(tmp_path):
    path = file(tmp_path, "time,temp|2022-03-13 01:00,5|2022-03-13 02:00,6")
    (remedy,) = suggestions(path, timezone="America/Chicago")[1]
    assert_rows(read(path, **remedy), "2022-03-13 07:00Z", 60, [5, 6])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "when,temp|182/2022 10h00,5|182/2022 11h00,6",
            {"date_format": "%j/%Y %Hh%M", "columns": {"time": 1}},
        ),
        ("date,time,temp|2022_07_01,10:00,5|2022_07_01,11:00,6", {"date_format": "%Y_%m_%d"}),
        (
            "a,b,c,d,e|2022,7,1,10,5|2022,7,1,11,6",
            {"columns": {"time": "a+b+c+d", "temperature": 5}},
        ),
        ("time,1,2|@ 10:00,1,5|@ 11:00,2,6", {"header": 1, "columns": {"temperature": "2"}}),
        (
            "time,k,value|@ 10:00,7,5|@ 10:00,8,0|@ 11:00,7.0,6",
            {"rows": {"k": "7"}, "columns": {"temperature": "value"}},
        ),
    ],
)
def test_any_table_can_be_read_with_options(tmp_path, text, options):
    assert_rows(read(file(tmp_path, text), **options), "@ 10:00", 60, [5, 6])


def test_a_date_format_needs_no_year_and_may_have_hour_24(tmp_path):
    path = file(tmp_path, "Date/Time,temp| 01/01  23:00:00,5| 01/01  24:00:00,6")
    assert_rows(read(path, date_format="%m/%d %H:%M:%S"), "2001-01-01 23:00", 60, [5, 6])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("weather.json", "JSON is not read"),
        ("date,hour,temp|@,23,1|@,24,2|@,25,3", "'hour' holds no times of day"),
        ("time (years),temp|1,5|2,6", "counts in 'years'"),
        ("time,temp|1e300,5|2e300,6", "no readable time"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, words):
    with pytest.raises(cosim.InputError, match=words):
        read(file(tmp_path, text))
