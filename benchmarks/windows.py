"""Fixed against adaptive windows, and the guard, on the built-in plant."""

import common

import cosim
from cosim.report.comparison import mean_of
from cosim.report.timing import survey_rows, sweep_rows

if __name__ == "__main__":
    given = common.arguments(__doc__, ["sweep", "guard"])
    for name, scenario in common.builtin_scenarios(given.weather).items():
        if "sweep" in given.only:
            lengths = None if name == "recurring" else [180]
            out = given.out / f"windows-{name}"
            study = cosim.settling(
                scenario, out, lengths=lengths, seeds=given.seeds, overwrite=True
            )
            common.markdown(f"{name}: step survey", survey_rows(study))
            common.markdown(f"{name}: window sweep", sweep_rows(study))
            print(f"\n{study.summary['reason']}", *study.summary["failures"], sep="\n")
        if "guard" in given.only:
            keys = ["max_violation", "peak_violation", "integrated_violation"]
            rows = [
                [
                    "cbo",
                    "Worst reading (K)",
                    "Peak in the trace (K)",
                    "Integral (K s)",
                    "Saving (%)",
                ]
            ]
            for guard in (False, True):
                study = cosim.compare(
                    scenario.replace(window=scenario.window.replace(guard=guard)),
                    given.out / f"guard-{name}-{guard}",
                    supervisors=["cbo"],
                    budgets=[10],
                    seeds=given.seeds,
                    oracle=False,
                    overwrite=True,
                )
                row = study.tables["table"].iloc[-1]
                figures = [mean_of(row, f"T_dis_{key}", digits=3) for key in keys]
                rows.append(
                    ["guarded" if guard else "unguarded", *figures, mean_of(row, "saving", 100, 3)]
                )
            common.markdown(f"{name}: guard", rows)
