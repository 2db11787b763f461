"""Every supervisor on the built-in plant and on four other problems, at a budget of 10."""

import functools
from pathlib import Path

import common
import guarantee
from problems import PROBLEMS

import cosim
from cosim.report.comparison import mean_of
from cosim.report.page import percent
from cosim.studies.study import Study

FIELD = ["vacbo", "vacbo-paper", "vabo", "safe-bo", "cbo", "pdcbo", "random"]
OPTUNA = f"{Path(__file__).parents[1]}/scenarios/optuna_supervisor.py:OptunaGp"
#: The ridge of the "separate regions" problem ends here.
BEYOND_THE_RIDGE = 0.6


def rows(study: Study) -> list[list[str]]:
    runs = study.tables["runs"]
    worst = runs.filter(like="_max_violation").max(axis=1)
    table = [
        [
            "Supervisor",
            "Saving (%)",
            "Of oracle",
            "Budgets kept",
            "Worst violation: median, max",
            "Under 0.5",
        ]
    ]
    for _, row in study.tables["table"].iloc[1:].iterrows():
        own = worst[runs["supervisor"] == row["supervisor"]]
        shares = [percent(row[key]) for key in ("oracle_share", "within_budget")]
        spread = f"{own.median():.2f}, {own.max():.2f}"
        table.append(
            [
                row["supervisor"],
                mean_of(row, "saving", 100, 3),
                *shares,
                spread,
                percent((own < 0.5).mean()),
            ]
        )
    return table


def crossings(study: Study) -> list[list[str]]:
    table = [["Supervisor", "Runs that end beyond the ridge"]]
    for name, runs in study.tables["runs"].groupby("supervisor", sort=False):
        ends = [
            cosim.load_run(study.folder / folder).windows["x"].tail(20).median()
            for folder in runs["folder"]
        ]
        table.append([str(name), f"{sum(end > BEYOND_THE_RIDGE for end in ends)} of {len(ends)}"])
    return table


if __name__ == "__main__":
    given = common.arguments(__doc__, ["plant", "worst", "others", "guarantee", "optuna"])
    compare = functools.partial(
        cosim.compare, budgets=[10], seeds=given.seeds, constant=False, overwrite=True
    )
    builtin = common.builtin_scenarios(given.weather)
    worst = cosim.load_scenario(overrides={"constraints.T_dis.reading": "worst"})
    cases = [
        ("plant", builtin, FIELD),
        ("worst", {"recurring, read at its worst": worst}, ["vacbo"]),
        ("others", PROBLEMS, ["vacbo", "safe-bo", "cbo"]),
        ("optuna", builtin | PROBLEMS, [OPTUNA]),
    ]
    for part, scenarios, field in cases:
        for name, scenario in scenarios.items() if part in given.only else ():
            study = compare(
                scenario,
                given.out / f"{part}-{name.replace(' ', '-')}",
                supervisors=given.supervisors or field,
            )
            title = f"{name}: the oracle saves {percent(study.summary['oracle_saving'], 1)}"
            common.markdown(title, rows(study))
            if name == "separate regions":
                common.markdown("across the ridge", crossings(study))
            print(*study.summary["failures"], sep="\n")
    if "guarantee" in given.only:
        common.markdown(
            "the guarantee", guarantee.rows(given.supervisors or ["vacbo", "vacbo-paper"])
        )
