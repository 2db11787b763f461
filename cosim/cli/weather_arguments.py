"""The arguments of `cosim weather`."""

import argparse
from pathlib import Path

from cosim.cli.argument_kinds import a_time, add_output, pairs

_MODEL = "an FMU or IDF file, PACKAGE:FILE, or a built-in plant such as vcs"


def add_weather_arguments(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("file", type=Path, metavar="FILE")
    add_output(sub, "CSV", "write time, temperature (K) and humidity (fraction)")
    sub.add_argument(
        "--column",
        dest="columns",
        **pairs(),
        metavar="SIGNAL=NAME",
        help="the column of time, temperature, humidity, dew_point or a further signal",
    )
    sub.add_argument(
        "--unit",
        dest="file_units",
        **pairs(),
        metavar="SIGNAL=UNIT",
        help="K, degC, degF, %% or fraction",
    )
    sub.add_argument("--timezone", help="of times that state none, such as Europe/Zurich or +01:00")
    sub.add_argument("--date-order", choices=["dmy", "mdy"])
    sub.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,"
    )
    sub.add_argument("--encoding")
    sub.add_argument("--sheet", help="of an xlsx file")
    sub.add_argument(
        "--max-gap",
        type=a_time,
        metavar="TIME",
        help="the longest gap to interpolate, in seconds or as in 6h (default: 3 h)",
    )
