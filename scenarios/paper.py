"""The paper's case study on our plant, with a table of each of its claims against what we find.

W. Xu, C. N. Jones, B. Svetozarevic, C. R. Laughman and A. Chakrabarty, "Violation-aware contextual
Bayesian optimization for controller performance optimization with unmodeled constraints", Journal
of Process Control, 2024, article 103212. doi:10.1016/j.jprocont.2024.103212, arXiv:2301.12099.
"""

import argparse
import logging
import sys
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

import cosim
from cosim.report.drawing import COLOURS, GREY, RED, legend_above, picture, thinned
from cosim.report.page import Section, write_page

BUDGETS, SHOWN_BUDGET, NOISE = (0, 10, 20), 10, 0.1
#: With "own" kernels, each method is this product's default, which finds them as it goes.
KERNELS = {"paper": "The paper's kernels", "fitted": "Fitted kernels", "own": "Our defaults"}
METHODS = {"safe BO": "safe-bo", "constrained BO": "cbo", "VACBO": "vacbo-paper"}
#: The survey that kernels are fitted to has a seed of its own, and windows long enough to settle.
SURVEY_SEED, SURVEY_WINDOW = 999, 600


def fitted_kernels(scenario: cosim.Scenario) -> dict[str, Any]:
    """Return the RBF kernels of greatest marginal likelihood, over random set-points."""
    survey = scenario.with_supervisor("random").replace(
        run=scenario.run.replace(seed=SURVEY_SEED, baseline=False, trust=True),
        window=scenario.window.replace(length=SURVEY_WINDOW),
    )
    logging.disable(logging.WARNING)  # it breaks the limit on purpose
    windows = cosim.run(survey).windows
    logging.disable(logging.NOTSET)
    x = windows[[*scenario.setpoints, "temperature", "humidity"]].to_numpy()
    # Less the prior means that all three methods use.
    power = windows["objective"] - windows["objective"].mean()
    g = scenario.constraints["T_dis"].g(windows["T_dis"])
    kernels = {}
    for option, y in {"objective_kernel": power, "constraint_kernel": g}.items():
        guess = ConstantKernel(y.var(), (1e-3, 1e8)) * RBF(np.ptp(x, axis=0))
        model = GaussianProcessRegressor(
            guess, alpha=NOISE**2, n_restarts_optimizer=4, random_state=0
        )
        with warnings.catch_warnings(action="ignore"):
            found = model.fit(x, y).kernel_
        scales = [float(f"{scale:.3g}") for scale in found.k2.length_scale]
        kernels[option] = {
            "variance": float(f"{found.k1.constant_value:.3g}"),
            "length_scales": scales,
        }
    return kernels


def study(scenario: cosim.Scenario, out: Path, **options: Any) -> tuple[pd.DataFrame, list[str]]:
    """Return a row per run, and the kernels in words."""
    given = {"paper": scenario.supervisors["vacbo-paper"], "fitted": fitted_kernels(scenario)}
    field: dict[str, Any] = {}
    for method, name in METHODS.items():
        for kernels, own in given.items():
            field[f"{method}, {kernels}"] = {"name": name, "noise": NOISE, **own}
        field[f"{method}, own"] = name.removesuffix("-paper")
    done = cosim.compare(
        scenario, out, supervisors=field, budgets=BUDGETS, oracle=False, overwrite=True, **options
    )
    if done.summary["failures"]:
        sys.exit("\n".join(done.summary["failures"]))
    runs = done.tables["runs"].rename(columns={"T_dis_max_violation": "worst"})
    runs[["method", "kernels"]] = runs["supervisor"].str.split(", ", expand=True)
    words = [f"{KERNELS[k]}, {option}: {own}" for k in given for option, own in given[k].items()]
    return runs.assign(folder=[out / folder for folder in runs["folder"]]), words


def claims(weather: str, runs: pd.DataFrame) -> Iterator[tuple[str, bool, str]]:
    """Yield each claim with our test of it, whether it holds in `runs`, and what we find."""
    fixed, safe, constrained, vacbo = (runs[runs["method"] == m] for m in ("fixed", *METHODS))
    by_budget = vacbo.groupby("budget")
    savings, worst = 100 * by_budget["saving"].mean(), by_budget["worst"].max()
    saves = " / ".join(f"{value:.1f}" for value in savings) + " %"
    violates = " / ".join(f"{value:.2f}" for value in worst) + " K"
    cautious, bold = 100 * safe["saving"].mean(), 100 * constrained["saving"].mean()
    overshoot, never = constrained["worst"].max(), fixed["worst"].max()
    if weather == "recurring":
        kept = vacbo["within_budget"]
        yield "Fixed set-points keep the limit", never == 0, f"{never:.2g} K"
        yield "VACBO saves about 12.2 % (at least 11 % at some budget)", savings.max() >= 11, saves
        totals = (vacbo["T_dis_violation_cost"] <= vacbo["budget"]).sum()
        found = f"{totals} of {len(kept)} keep the total, {kept.sum()} the cap too; {violates}"
        yield "VACBO's violations are tolerable (all budgets and caps are kept)", kept.all(), found
        yield "Constrained BO overshoots by over 150 K", overshoot > 150, f"{overshoot:.1f} K"
        little = cautious < savings.max() / 3
        yield "Safe BO gains little (under a third of VACBO)", little, f"{cautious:.1f} %"
    else:
        found = f"{saves} against {cautious:.1f} and {bold:.1f} %"
        yield (
            "VACBO saves more than safe BO and constrained BO",
            savings.max() > max(cautious, bold, 0),
            found,
        )
        yield "VACBO stays under 0.5 K (at every budget)", worst.max() < 0.5, violates
        yield "Constrained BO reaches 2 K or more", overshoot >= 2, f"{overshoot:.1f} K"


def with_kernels(runs: pd.DataFrame, kernels: str) -> pd.DataFrame:
    return runs[(runs["kernels"] == kernels) | (runs["method"] == "fixed")]


def claim_rows(weather: str, runs: pd.DataFrame) -> Iterator[list[str]]:
    for same in zip(*(claims(weather, with_kernels(runs, k)) for k in KERNELS), strict=True):
        cells = [f"{'Agrees' if holds else 'Disagrees'}: {found}" for _, holds, found in same]
        yield [f"{weather.title()}: {same[0][0]}", *cells]


def figures(weather: str, runs: pd.DataFrame) -> list[Section]:
    """Return the counterparts of the paper's three figures for one kind of weather."""
    first = runs[(runs["seed"] == runs["seed"].min()) & (runs["budget"] == SHOWN_BUDGET)]
    traces = {row.supervisor: cosim.load_run(row.folder).trace for row in first.itertuples()}
    colours = {"fixed": GREY} | dict(
        zip(METHODS, (COLOURS[2], COLOURS[1], COLOURS[0]), strict=True)
    )

    def line(axes: Any, run: str, column: str, **style: Any) -> None:
        trace = traces[run]
        axes.plot(*thinned(trace.index / 3600, trace[column]), linewidth=0.6, **style)

    def context(grid: Any) -> None:
        for axes, (column, label) in zip(
            grid[:, 0], {"T_amb": "temperature (K)", "rh": "humidity"}.items(), strict=True
        ):
            line(axes, "fixed", column)
            axes.set_ylabel(label)
        grid[-1, 0].set_xlabel("time (h)")

    def over_time(grid: Any) -> None:
        for panels, (kernels, title) in zip(grid, KERNELS.items(), strict=True):
            for axes, column, unit in zip(panels, ("power", "T_dis"), "WK", strict=True):
                for method in ("fixed", "constrained BO", "VACBO"):
                    label = method if method == "fixed" else f"{method}, {kernels}"
                    line(axes, label, column, color=colours[method], label=method)
                axes.set(title=title, ylabel=f"{column} ({unit})")
            panels[1].axhline(333, color=RED, linewidth=1, linestyle="--", label="limit")
        for axes in grid[-1]:
            axes.set_xlabel("time (h)")
        legend_above(grid[0, 1])

    def bars(grid: Any) -> None:
        for panels, (kernels, title) in zip(grid.T, KERNELS.items(), strict=True):
            own = with_kernels(runs, kernels).drop_duplicates("folder")
            budgets = own["budget"].map(" {:g}".format).where(own["method"] == "VACBO", "")
            for place, (name, same) in enumerate(own.groupby(own["method"] + budgets, sort=False)):
                for axes, key in zip(panels, ("mean_objective", "worst"), strict=True):
                    colour, digits = colours[same["method"].iloc[0]], 0 if key != "worst" else 1
                    axes.bar(place, same[key].mean(), color=colour, gid=name)
                    axes.plot(
                        [place] * len(same), same[key], "k.", markersize=3, gid=f"{name}, seeds"
                    )
                    top = (place, same[key].max())
                    axes.annotate(
                        f"{same[key].mean():.{digits}f}",
                        top,
                        (0, 3),
                        textcoords="offset points",
                        ha="center",
                    )
            names = (own["method"] + budgets).unique()
            panels[1].set_xticks(range(len(names)), names, rotation=40, ha="right")
            panels[0].set_title(title)
        for axes, label in zip(grid[:, 0], ("mean power (W)", "worst violation (K)"), strict=True):
            axes.set(ylabel=label, ylim=(0, 1.12 * axes.get_ylim()[1]))

    name, seed = weather.title(), first["seed"].iloc[0]
    shown = f"Every plant step of seed {seed}, with VACBO at budget {SHOWN_BUDGET}."
    seeds = "A bar is the mean over the seeds, and a dot one of them. Violation is of the readings."
    return [
        Section(f"{name}: the context", picture=picture(context, 2, 1, 1.8, sharex=True)),
        Section(
            f"{name}: over time", shown, picture(over_time, 3, 2, 2.0, sharex=True, sharey="col")
        ),
        Section(
            f"{name}: power and violation",
            seeds,
            picture(bars, 2, 3, 2.4, sharex=True, sharey="row"),
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "weather", nargs="?", help="the Zurich file; without it, the recurring half"
    )
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--windows", type=int, help="for a quick look; default: 150, and one day")
    parser.add_argument("--jobs", type=int, help="processes; default: one per core")
    parser.add_argument("--out", type=Path, default=Path("runs/paper"))
    given = parser.parse_args()
    short = {"run.windows": given.windows} if given.windows else {}
    scenarios = {"recurring": cosim.load_scenario("recurring", overrides=short)}
    zurich = cosim.load_scenario("zurich", weather=given.weather, overrides=short)
    note = f"For the Zurich half, give this script a weather file. {zurich.context.origin}"
    if given.weather:
        cosim.run(zurich.with_supervisor("fixed"))  # so that a bad file is found at once
        scenarios["zurich"], note = zurich, ""
    table, sections = [["Claim (and our test)", *KERNELS.values()]], []
    for weather, scenario in scenarios.items():
        print(f"Comparing under {weather} weather ...", file=sys.stderr)
        runs, kernels = study(scenario, given.out / weather, seeds=given.seeds, jobs=given.jobs)
        table += claim_rows(weather, runs)
        sections += [
            *figures(weather, runs),
            Section(f"{weather.title()}: the kernels", items=kernels),
        ]
    text = (
        f"Three figures in a row are at the budgets {', '.join(map(str, BUDGETS))}. Savings are "
        f"means over {given.seeds} seeds, and violations the worst reading in any. {note}"
    )
    wrapped = [[textwrap.fill(cell, 28) for cell in row] for row in table]
    sections.insert(0, Section("The claims", text, table=wrapped))
    versions = cosim.load_run(runs["folder"].iloc[0]).summary["versions"]
    about = {"scenario": vars(given) | {"out": str(given.out)}, "versions": versions}
    lead = "The plant is ours and not the paper's, so only the pattern can be expected to agree."
    source = " ".join(__doc__.split("\n\n")[1].split())
    page = given.out / "report.html"
    write_page(
        page, "The paper's case study", f"{lead}\n{source}", sections, about, "", ["pdf", "png"]
    )
    for row in [table[0], ["---"] * len(table[0]), *table[1:]]:
        print(f"| {' | '.join(row)} |")
    print(f"\n{text}\nReport: {page}\nFigures and their data: {given.out / 'figures'}")


if __name__ == "__main__":
    try:
        main()
    except cosim.CosimError as error:
        sys.exit(f"error: {error}")
