"""The report of `pdim codesign`: one instance in float, in fixed point and in Verilog."""

from collections.abc import Mapping, Sequence

from pdim.experiments.instances import Reference, reference
from pdim.experiments.wording import number
from pdim.hardware.gain import Gain
from pdim.machine.accuracy import probability_bound
from pdim.machine.plan import rung_betas
from pdim.machine.spec import Spec
from pdim.problems.problem import EMPTY, Problem
from pdim.report.drawing import gap_axis, log_axis, look, sheet, short
from pdim.report.gain import floor_plan, gain_parts
from pdim.report.machine import spec_table, table_error_plot
from pdim.report.page import Page, Plot, Section, Table
from pdim.result import Result
from pdim.studies.distance import distances_by_rung, sample_updates

_ENGINES = {"cpu": "cpu (float)", "fixed": "fixed (bit-accurate model)", "rtl": "rtl (simulated Verilog)"}
_RUNS = (
    "The float run sets a cost, the model runs until it reaches that cost, and the Verilog repeats that "
    "run. Equal signatures mean equal moves. The seconds are this machine's, and not a chip's."
)


def codesign_report(
    problem: Problem,
    spec: Spec,
    runs: Mapping[str, Result],
    match: bool | None,
    notes: Sequence[str],
    gain: Gain | None = None,
) -> str:
    """The page as HTML. `runs` may lack engines, and `match` is None if nothing was compared."""
    sections = [Section("Spec", [spec_table(spec)])]
    if runs:
        best = min(runs.values(), key=lambda run: run.cost)
        against = reference(problem, [run.cost for run in runs.values()])
        sections = [
            Section("What the chip would gain", gain_parts(gain) if gain else []),
            Section(
                "One run on each engine",
                [_RUNS, _runs_table(runs, against), *([] if gain else _search_plot(runs, against))],
            ),
            Section("Best assignment", [*floor_plan(problem, best), _assignment(problem, best)]),
            Section("What fixed point changes", _precision(problem, spec, runs.get("fixed"))),
            *sections,
        ]
    tone = {True: "good", False: "bad", None: "unsure"}[match]
    finding = _finding(problem, runs, match)
    if gain and match:  # A mismatch matters more than any speed, so it stays first.
        finding, notes = gain.verdict(), [*gain.notes(), finding, *notes]
        tone = {"chip": "good", "cpu": "bad", None: "unsure"}[gain.winner]
    return Page(f"Co-design of {problem.name}", finding, tone, notes, sections).html()


def _finding(problem: Problem, runs: Mapping[str, Result], match: bool | None) -> str:
    if match is None or not _ENGINES.keys() <= runs.keys():
        return "The Verilog was not compared with the model."
    updates = f"{runs['rtl'].updates:,} updates"
    if not match and "board" in runs:
        return "The simulated Verilog or the board differs from the model: compare the signatures below."
    if not match:
        return f"The simulated Verilog and the model differ within {updates}: do not use this Verilog."
    if "board" in runs:
        updates += f", the board does over {runs['board'].updates:,}"
    known = "" if problem.best_known is None else f" (best known: {problem.best_known})"
    return (
        f"The simulated Verilog matches the model bit for bit over {updates}, and fixed point reached "
        f"a cost of {runs['fixed'].cost} against float's {runs['cpu'].cost}{known}."
    )


def _runs_table(runs: Mapping[str, Result], against: Reference) -> Table:
    def row(engine: str, run: Result) -> list[object]:
        counts = (
            None if count is None else f"{count:,}"
            for count in (run.sweeps, run.updates, run.swaps, run.cycles)
        )
        gap, seconds = number(against.gap(run.cost)), number(run.seconds)
        return [_ENGINES.get(engine, engine), run.cost, gap, seconds, *counts, run.signature, run.seed]

    gap = f"Gap to {against.source} (%)"
    header = ("Engine", "Cost", gap, "Seconds", "Sweeps", "Updates", "Swaps", "Cycles", "Signature", "Seed")
    return Table(header, [row(engine, run) for engine, run in runs.items()])


def _search_plot(runs: Mapping[str, Result], against: Reference) -> list[Plot]:
    searched = {_ENGINES.get(engine, engine): run for engine, run in runs.items() if run.history}
    if not searched:
        return []
    legend = [(label, look(index)) for index, label in enumerate(searched)]
    with sheet(1, columns=1, legend=legend) as page:
        [panel] = page.panels
        for run, (_, style) in zip(searched.values(), legend, strict=True):
            seconds, costs = zip(*run.history, (run.seconds, run.history[-1][1]), strict=True)
            panel.plot(seconds, [against.gap(cost) for cost in costs], drawstyle="steps-post", **style)
        log_axis(panel, "x")
        gap_axis(panel, 0.1)
        panel.set(title=f"Gap to the {against.source} (%)", xlabel="seconds")
        caption = (
            "The best cost so far, in this machine's time. The rtl curve times a simulator, not hardware."
        )
        return [page.plot("search", caption)]


def _precision(problem: Problem, spec: Spec, run: Result | None) -> list[str | Plot | Table]:
    table = table_error_plot({f"lut_bits={spec.lut_bits}, weight_bits={spec.weight_bits}": spec})
    if run is None or run.beta is None:
        return [table]
    betas = rung_betas(spec, *run.beta)
    distances = distances_by_rung(spec, sample_updates(problem, betas, run.permutation))
    text = (
        f"On updates sampled from {short(problem.name)}, the move probabilities are at a total variation "
        f"distance of {number(sum(distances) / len(distances))} from the exact ones, on average. With exact "
        "coefficients and ideal random words, no single move's probability can be off by more than "
        f"{number(min(probability_bound(spec, max(problem.size, 2)), 1))}."
    )
    rows = [(rung, number(beta), number(distances[rung])) for rung, beta in enumerate(betas)]
    header = ("Rung", "Beta per unit of cost", "Distance")
    return [text, Table(header, rows, fold="The ladder, from hot to cold"), table]


def _assignment(problem: Problem, run: Result) -> Table:
    locations = problem.location_labels or range(problem.size)
    facilities = problem.facility_labels or range(problem.facilities)
    rows = [
        (location, None if facility == EMPTY else facilities[facility])
        for location, facility in zip(locations, run.permutation.tolist(), strict=True)
    ]
    numbering = "" if problem.location_labels else ", numbered from 0"
    return Table(
        ("Location", "Facility"), rows, labels=2, fold=f"Cost {run.cost}, by {run.engine}{numbering}"
    )
