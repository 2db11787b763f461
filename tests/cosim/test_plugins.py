import random

import pandas as pd
import pytest
from helpers import Script, bowl_scenario, lag_scenario

import cosim


@pytest.mark.parametrize(
    "name", ["vacbo", "vacbo-paper", "vabo", "cbo", "safe-bo", "pdcbo", "fixed", "random"]
)
def test_built_in_supervisors_conform(name):
    assert cosim.check_supervisor(name) is None


class Polite:
    def __init__(self, problem, *, seed):
        self.problem = problem

    def ask(self, context):
        return self.problem.safe

    def tell(self, observation):
        self.last = observation


class Unseeded(Polite):
    def ask(self, context):
        return self.problem.safe | {"flow": random.random()}


class Fractional(Polite):
    def ask(self, context):
        return {name: sum(setpoint.bounds) / 2 for name, setpoint in self.problem.setpoints.items()}


class Seedless(Polite):
    def __init__(self, problem):
        self.problem = problem


@pytest.mark.parametrize(
    ("kind", "words"),
    [(Unseeded, "one seed gave two runs"), (Fractional, "whole number"), (Seedless, "seed=")],
)
def test_the_kit_finds_faults(kind, words):
    with pytest.raises(cosim.SupervisorError, match=words):
        cosim.check_supervisor(kind)


def test_entry_point_from_another_package(tmp_path, monkeypatch):
    (info := tmp_path / "other-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: other\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[cosim.supervisors]\ntheirs = helpers:Script\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert cosim.run(lag_scenario(supervisor="theirs")).windows["u"].tolist() == [0, 1, 1, 1, 1]


def test_warm_start_from_a_run_or_a_table(tmp_path):
    earlier = cosim.run(bowl_scenario(supervisor="random"), tmp_path / "run", report=False)
    earlier.windows.rename(columns=str.upper).to_csv(
        tmp_path / "log.csv", sep=";", decimal=",", encoding="utf-16"
    )
    for source in (tmp_path / "run", tmp_path / "log.csv"):
        script = Script(values=[0.1])
        run = cosim.run(
            bowl_scenario(
                supervisor={"name": script, "warm_start": source}, constraints={"heat": {"max": 5}}
            )
        )
        prior = [seen for seen in script.told if seen.prior]
        assert [seen.constraints["heat"] for seen in prior] == pytest.approx(
            (earlier.windows["heat"] - 5).tolist()
        )
        assert run.summary["constraints"]["heat"]["violation_cost"] == 0
    warm = cosim.run(bowl_scenario(run={"windows": 3}, supervisor={"warm_start": tmp_path / "run"}))
    assert warm.windows["u"].tolist()[2:] == pytest.approx([0.6, 0.5], abs=0.03)  # one to confirm


def test_warm_start_names_a_missing_column(tmp_path):
    pd.DataFrame({"u": [0.1], "z": [0], "heet": [1], "objective": [2]}).to_csv(tmp_path / "log.csv")
    with pytest.raises(cosim.InputError, match=r"no column 'heat'.*'heet'"):
        cosim.run(bowl_scenario(supervisor={"warm_start": tmp_path / "log.csv"}))
