import base64
import csv
import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import Lag, Script, cli, lag_scenario

import cosim
from cosim.report.drawing import thinned


def test_the_main_job(tmp_path, capsys):
    assert (
        cli("run", "--out", tmp_path / "tuned")
        == cli("run", "--supervisor", "fixed", "--out", tmp_path / "fixed")
        == 0
    )
    tuned, fixed = (
        json.loads((tmp_path / name / "summary.json").read_text()) for name in ("tuned", "fixed")
    )
    assert tuned["mean_objective"] < 0.92 * fixed["mean_objective"]
    assert tuned["constraints"]["T_dis"]["violation_cost"] <= 10
    assert (tuned["format_version"], tuned["status"]) == (2, "finished")
    assert "T_dis: violation cost" in capsys.readouterr().out
    columns = (
        "window start end eev temperature humidity objective T_dis settled settling_time initial"
    )
    assert set(columns.split()) < set(pd.read_csv(tmp_path / "tuned/windows.csv"))
    page = (tmp_path / "tuned/report.html").read_text("utf-8")
    assert page.count("<img") == 6
    assert not re.search(r"(src|href)=\"(?!data:)", page)

    run = cosim.load_run(tmp_path / "tuned")
    hottest = run.policy.iloc[-1]
    advice = run.recommend(hottest[["temperature", "humidity"]].to_dict())
    assert advice == pytest.approx(hottest[list(advice)].to_dict(), rel=0.02)


def test_zurich(real_weather):
    scenario = cosim.load_scenario(
        "zurich", weather=real_weather / "messwerte_tiefenbrunnen_2019.csv"
    )
    tuned, fixed = cosim.run(scenario), cosim.run(scenario.with_supervisor("fixed"))
    assert tuned.windows.loc[0, ["temperature", "humidity"]].tolist() == pytest.approx(
        [297.35, 0.66]
    )
    assert tuned.summary["mean_objective"] < 0.92 * fixed.summary["mean_objective"]
    assert tuned.summary["constraints"]["T_dis"]["within_budget"]
    assert fixed.summary["constraints"]["T_dis"]["peak_violation"] == 0


def test_names_stay_text(tmp_path):
    name = "=HYPERLINK(1)<script>alert($\\x$)</script>"

    class Hostile(Lag):
        units = {"y": name}  # noqa: RUF012

    class Chatty(Script):
        decision = {name: "@SUM(1)"}  # noqa: RUF012

    scenario = lag_scenario(
        plant={"python": Hostile}, context={"values": {name: -1, "start": 2}}, supervisor=Chatty
    )
    cosim.run(scenario, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page
    pictures = [
        ElementTree.fromstring(base64.b64decode(svg)) for svg in re.findall(r'base64,([^"]+)', page)
    ]
    assert name in "".join(pictures[0].itertext())
    for file in ("windows.csv", "decisions.csv"):
        cells = [
            cell for row in csv.reader((tmp_path / file).read_text().splitlines()) for cell in row
        ]
        assert f"'{name}" in cells
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert cosim.load_run(tmp_path).windows.loc[1, [name, "start", "context.start"]].tolist() == [
        -1,
        180,
        2,
    ]


def test_thinning_keeps_the_peaks():
    values = np.sin(np.arange(600_001) / 999)
    values[[12_345, 600_000, 77]] = 9, -7, np.nan
    times, kept = thinned(np.arange(len(values)), values)
    assert len(kept) <= 2400
    assert (times[np.nanargmax(kept)], np.nanmin(kept)) == (12_345, -7)


def test_help_imports_nothing_heavy():
    code = (
        "import sys, cosim.cli; cosim.cli.arguments.make_parser(); print({'numpy', 'pydantic'} & "
        "set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_loads():
    assert all(getattr(cosim, name).__name__ == name for name in cosim.__all__)
