"""The report of `pdim study`."""

import math
from collections.abc import Sequence

from pdim.experiments.statistics import ALPHA
from pdim.experiments.store import Record
from pdim.experiments.wording import counted, duration_interval, interval, number
from pdim.report import study_plots
from pdim.report.machine import spec_table, table_error_plot
from pdim.report.page import Page, Plot, Section, Table
from pdim.report.speed import speed_parts
from pdim.studies.analysis import Analysis, Outcome, Quality, pooled_success
from pdim.studies.recommendation import Recommendation
from pdim.studies.speed import Speed
from pdim.studies.verdicts import Verdict

_TONES = {"confirmed": "good", "unconfirmed": "good", "undecided": "unsure", "none": "bad"}
_OPEN_ROWS = 30
_TABLES_DRAWN = 4

Part = str | Plot | Table


def study_page(
    analysis: Analysis, advice: Recommendation, summary: Record, timed: Sequence[Speed] = ()
) -> Page:
    keys = [key for key, values in analysis.grid.vary.items() if len(values) > 1]
    shown = advice.choice or analysis.cheapest_first()[-1].cell
    sections = [
        Section("Quality against each key", _curves(analysis, keys)),
        Section("Time to solution", speed_parts(analysis.problems, timed)),
        Section("Heat maps", study_plots.heat_maps(analysis, keys)),
        Section("Quality against area", _area(analysis, advice)),
        Section("Every spec", _specs(analysis, advice)),
        Section("Beta sweep", _ladders(analysis)),
        Section("The table's error", [_table_error(analysis)]),
        Section("Method", [_method(analysis), spec_table(shown.spec, fold=f"All keys of {shown.label}")]),
    ]
    notes = [*summary["notes"], *_fastest(timed)]
    return Page("Precision and entropy study", summary["finding"], _TONES[advice.status], notes, sections)


def _fastest(timed: Sequence[Speed]) -> list[str]:
    best = min(timed, key=lambda one: one.rank, default=None)
    if len(timed) < 2 or best is None or math.isinf(best.overall.value):
        return []
    return [
        f"As a chip, the fastest in these runs is {best.label}: TTS99 is {duration_interval(best.overall)}."
    ]


def _curves(analysis: Analysis, keys: Sequence[str]) -> list[Part]:
    if not keys:
        return []
    rows = [
        (
            key,
            ", ".join(map(str, analysis.grid.vary[key])),
            ", ".join(map(str, analysis.harmful(key))) or "none",
        )
        for key in keys
    ]
    table = Table(("Key", "Values tried", "Measurably worse than float"), rows, labels=3)
    return [table, *(study_plots.curves(analysis, key) for key in keys)]


def _area(analysis: Analysis, advice: Recommendation) -> list[Part]:
    costed = {one.cell.label: one.resources for one in analysis.cheapest_first() if one.resources}
    if not costed:
        return []
    names = list(next(iter(costed.values())))
    rows = [(label, *(f"{used.get(name, 0):,}" for name in names)) for label, used in costed.items()]
    return [
        study_plots.pareto(analysis, advice.choice, names[0]),
        Table(("Spec", *names), rows, fold="All resources"),
    ]


def _verdict(verdict: Verdict) -> str:
    return verdict.outcome + (f" ({verdict.seeds_needed:,} seeds)" if verdict.seeds_needed else "")


def _specs(analysis: Analysis, advice: Recommendation) -> list[Part]:
    ranked = analysis.cheapest_first()

    def row(one: Outcome) -> list[object]:
        return [
            one.cell.label,
            _verdict(one.verdict),
            interval(one.verdict.excess.estimate()),
            interval(pooled_success(one.quality), 100),
            number(100 * pooled_success(one.baseline).value),
            number(one.mean_distance),
            f"{one.price[0]:,}",
        ]

    measures = (f"Against a margin of {analysis.margin:g}", "Excess gap (points)")
    header = (
        "Spec",
        *measures,
        "Success (%)",
        "Float's (%)",
        "Distance",
        next(iter(ranked[0].resources or ["Estimated bits"])),
    )
    fold = f"{len(ranked)} specs" if len(ranked) > _OPEN_ROWS else ""
    parts: list[Part] = [
        "Cheapest first, over all instances. Brackets hold 95 % intervals. "
        "An undecided spec shows about how many seeds would settle it.",
        Table(header, [row(one) for one in ranked], labels=2, fold=fold),
    ]
    if advice.trials:
        trials = [
            (one.cell.label, _verdict(one.verdict), interval(one.verdict.excess.estimate()))
            for one in advice.trials
        ]
        parts.append(Table(("On fresh seeds", *measures), trials, labels=2))
    return [*parts, _by_instance(analysis)]


def _by_instance(analysis: Analysis) -> Table:
    def measures(one: Quality) -> list[str]:
        return [
            interval(one.success_rate, 100),
            interval(one.mean_gap_percent),
            interval(one.sweeps_to_solution),
        ]

    baselines = {one.cell.shape: one for one in analysis.outcomes}
    rows: list[list[object]] = []
    for i, problem in enumerate(analysis.problems):
        for one in baselines.values():
            shared = (f"{key}={value}" for key, value in one.cell.shared_with_float.items() if value)
            label = "float" if len(baselines) == 1 else ", ".join(["float", *shared])
            rows.append([problem.name, label, *measures(one.baseline[i]), None])
        for one in analysis.outcomes:
            label = one.cell.label + " (coefficients rounded)" * one.quality[i].quantised
            rows.append([problem.name, label, *measures(one.quality[i]), number(one.distance[i])])
    header = ("Instance", "Spec", "Success (%)", "Mean gap (%)", "Sweeps to solution", "Distance")
    return Table(header, rows, labels=2, fold="Each spec on each instance")


def _ladders(analysis: Analysis) -> list[Part]:
    rows = [
        (problem.name + suffix, best.source, problem.size, best.cost, *map(number, ladder[key]))
        for problem, best, ladder in zip(
            analysis.problems, analysis.references, analysis.ladders, strict=True
        )
        for key, suffix in (("beta", ""), ("population_beta", ", population"))
        if key in ladder
    ]
    table = Table(
        ("Instance", "Measured against", "Size", "Cost", "Hottest beta", "Coldest beta"), rows, labels=2
    )
    return [*study_plots.beta_sweeps(analysis), table]


def _table_error(analysis: Analysis) -> Plot:
    tables = {(cell.spec.weight_bits, cell.spec.lut_bits): cell.spec for cell in analysis.grid.cells}
    widths = sorted(tables)
    spread = {round(place * (len(widths) - 1) / (_TABLES_DRAWN - 1)) for place in range(_TABLES_DRAWN)}
    chosen = [widths[index] for index in sorted(spread)]
    return table_error_plot({f"weight_bits={pair[0]}, lut_bits={pair[1]}": tables[pair] for pair in chosen})


def _method(analysis: Analysis) -> str:
    return (
        f"Each spec ran on each instance with {counted(len(analysis.seeds), 'seed')} and "
        f"{counted(analysis.sweeps, 'sweep')}, on the bit-accurate model. Float ran the same schedule, "
        "ladder, seeds and sweeps. Costs come from the original matrices. The excess gap is a spec's mean "
        "gap minus float's, averaged over the instances. A spec is within the margin if the one-sided "
        f"{100 - 100 * ALPHA:g} % bound on its excess is, and no single instance is shown to be beyond it. "
        "Sweeps to solution are those that repeated runs need for a 99 % chance of success. The distance is "
        "the mean total variation between the spec's move probabilities and the exact ones; it sees bias, "
        "but not correlation between draws."
    )
