"""vacbo on families of problems: shares and budgets, rehearsals, its parts, and a peer."""

import math
from pathlib import Path

import common
import pandas as pd
from families import development as d
from families import held_out, held_out_moving, houses, machines, moving, rehearsal
from families.study import measure

from cosim.report.page import percent

PEER = f"{Path(__file__).parent}/families/peer.py:BotorchLogEi"
BUDGETS = (0, 1, 10, 100)
GROUPS = {
    "development": [*d.FAMILIES, *machines.FAMILIES, *houses.FAMILIES],
    "moving": moving.FAMILIES,
    "held-out": held_out.FAMILIES,
    "held-out-moving": held_out_moving.FAMILIES,
}
#: Families that no rehearsal was tried on during development.
REHEARSED = [
    *(held_out_moving.heating_curve, held_out_moving.tower_approach, held_out_moving.pre_cooling),
    *(held_out.kiln, held_out.network, held_out.cavitation),
]
#: Each part, and what switches it off.
PARTS = {
    "Nothing": {},
    "Warp": {f"settings.{own}MEDIANS": {"bend": 1e-6} for own in ("", "LIMIT_")},
    "Censoring": {"gp.model.floor_of": lambda *_: None},
    "Trend": {"settings.TREND": 0.0, "settings.WINDOW_TREND": 0.0},
    "Outliers, changes and plateaus": {"settings.FEW": math.inf},
    "Boundary": {"vacbo.anomalies.hits": lambda *_: []},
    "Lipschitz radius": {"settings.LEAST_RADIUS": 0.25},
    "Scouting": {"settings.SCOUTING_BUDGET": -1.0},
}
COLUMNS = ["Of oracle", "Least", "Budgets kept", "Most windows past the cap"]


def cells(runs: pd.DataFrame) -> list[str]:
    shares = [percent(share) for share in (runs["share"].mean(), runs["share"].min())]
    return [*shares, f"{runs['kept'].sum()} of {len(runs)}", str(runs["past_cap"].max())]


def by_family(title: str, runs: pd.DataFrame) -> None:
    rows = [[name, *cells(own)] for name, own in runs.groupby("family", sort=False)]
    common.markdown(
        f"{title}: {1000 * runs['seconds'].mean():.1f} ms a decision",
        [["Family", *COLUMNS], *rows, ["All", *cells(runs)]],
    )


if __name__ == "__main__":
    given = common.arguments(__doc__, [*GROUPS, "rehearsal", "budgets", "parts", "peer"])
    for name in (name for name in GROUPS if name in given.only):
        by_family(name, measure(GROUPS[name], given.seeds, "vacbo"))
    if "rehearsal" in given.only:
        trials = [("exact", "cold"), ("exact", "warm_start")]
        trials += [(model, "prior") for model in rehearsal.MODELS]
        runs = rehearsal.measure(REHEARSED, given.seeds, trials)
        rows = [[*key, *cells(own)] for key, own in runs.groupby(["how", "model"], sort=False)]
        common.markdown("30 windows after a rehearsal", [["As", "The model", *COLUMNS], *rows])
    if "budgets" in given.only:
        rows = [["Family", *(f"B = {budget}" for budget in BUDGETS)]]
        for family in (d.short, d.smooth, d.clipped, d.ridge):
            runs = [measure([family], given.seeds, "vacbo", budget=budget) for budget in BUDGETS]
            rows.append([family.__name__, *(", ".join(cells(own)[::2]) for own in runs)])
        common.markdown("the share and the budgets kept, by budget", rows)
    if "parts" in given.only:
        rows = [["Without", "Of oracle", "Budgets kept", "Windows past the cap"]]
        for part, constants in PARTS.items():
            runs = measure(GROUPS["development"] + moving.FAMILIES, given.seeds, "vacbo", constants)
            share = percent(runs["share"].mean(), 1)
            rows.append([part, share, cells(runs)[2], str(runs["past_cap"].sum())])
        common.markdown("each part, over all development families", rows)
    if "peer" in given.only:
        for name, supervisor in {"vacbo": "vacbo", "BoTorch": PEER}.items():
            by_family(name, measure([d.short, d.smooth, d.steep, d.noisy], given.seeds, supervisor))
