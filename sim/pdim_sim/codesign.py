"""The main job: one problem in float, in fixed point and in Verilog, compared bit for bit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pdim import Interrupted, PdimError, Problem, Result, Spec, solve
from pdim.checks import checked_int, real
from pdim.hardware.gain import MTJ_PICOJOULES, Attempt, Gain, runs_to_target, seconds_to_solution
from pdim.search import Progress
from pdim_rtl.estimate import ECP5
from pdim_sim.verilator import Verilator, cxx_compiler

VERSION = 1
MOST_SEEDS = 100_000


@dataclass
class Comparison:
    """`runs` holds a result for each engine that ran.

    `stretch` is the `fixed` run again, cut to the length of an `rtl` run that ran out of time, and
    `board_stretch` is the same for a `board` run.
    `hardware` is what the chip would gain over a CPU core.
    `failure` is what ended the comparison early; the runs before it are still good.
    """

    runs: dict[str, Result] = field(default_factory=dict)
    stretch: Result | None = None
    board_stretch: Result | None = None
    hardware: Gain | None = None
    interrupted: bool = False
    failure: PdimError | OSError | None = None

    @property
    def match(self) -> bool | None:
        """Whether the Verilog, and any board, took the model's path; None if the Verilog has not run."""
        return all(self.matches.values()) if "rtl" in self.runs else None

    @property
    def matches(self) -> dict[str, bool]:
        """For `rtl` and `board`, if they have run: whether each took the model's path."""
        return {
            engine: _path(stretch or self.runs["fixed"]) == _path(self.runs[engine])
            for engine, stretch in (("rtl", self.stretch), ("board", self.board_stretch))
            if engine in self.runs
        }

    @property
    def rows(self) -> dict[str, Result]:
        """The runs as tables show them, with each stretch just above the run that it is compared with."""
        rows = list(self.runs.items())
        if self.stretch:
            rows.insert(2, ("fixed, cut short", self.stretch))
        if self.board_stretch:
            rows.insert(-1, ("fixed, cut to the board's run", self.board_stretch))
        return dict(rows)

    @property
    def notes(self) -> list[str]:
        """What a reader of the figures needs to know."""
        notes = ["Interrupted before the comparison was complete."] if self.interrupted else []
        if (fixed := self.runs.get("fixed")) is None:
            return notes
        if fixed.stopped == "trivial":
            notes.append("At most one location is free, so nothing was searched or simulated.")
        if fixed.quantised:
            notes.append(
                "The coefficients were rounded to fit the spec. Costs are from the original matrices."
            )
        if fixed.cost > self.runs["cpu"].cost:
            notes.append(f"The fixed-point run did not reach the float cost in its {fixed.sweeps} sweeps.")
        if self.stretch:
            notes.append(
                f"The whole run is too long to simulate, so the first {self.stretch.sweeps} "
                f"of its {fixed.sweeps} sweeps were compared."
            )
        if self.board_stretch:
            notes.append(
                f"The board ran out of time, so its first {self.board_stretch.sweeps} sweeps were compared."
            )
        return notes

    def to_dict(self) -> dict[str, Any]:
        board = {
            "matches": self.matches,
            "board_stretch": self.board_stretch and self.board_stretch.to_dict(),
        }
        return {
            "version": VERSION,
            "match": self.match,
            "runs": {name: result.to_dict() for name, result in self.runs.items()},
            "stretch": self.stretch and self.stretch.to_dict(),
            "notes": self.notes,
            "hardware": self.hardware and self.hardware.to_dict(),
            **(board if "board" in self.runs else {}),
        }


def _path(result: Result) -> tuple[object, ...]:
    return result.signature, result.updates, result.swaps, result.permutation.tolist()


def compare(
    problem: Problem,
    spec: Spec,
    *,
    time_limit: float,
    simulation_limit: float,
    progress: Callable[[str, Progress], None],
    sweeps: int | None = None,
    target: int | float | None = None,
    port: str | None = None,
    seeds: int = 0,
    mtj_energy: float = MTJ_PICOJOULES,
    **options: Any,
) -> Comparison:
    """Solve on `cpu`, run `fixed` to that cost, and repeat that run on `rtl` and on any board at `port`.

    `time_limit` and `sweeps` limit the `fixed` run. The float search takes 5 to 10 seconds, within
    those limits. `options` go to `solve`, and must fix the seed.

    Then `fixed` and `cpu` each run to that cost on `seeds` further seeds, for `time_limit` in all, to show
    what the chip would gain. `mtj_energy` is in picojoules per sample of one junction.
    """
    time_limit = real("time_limit", time_limit, 0)
    simulation_limit = real("simulation_limit", simulation_limit, 0)
    seeds, mtj_energy = checked_int("seeds", seeds, 0, MOST_SEEDS), real("mtj_energy", mtj_energy, 1e-12)
    Verilator()  # a missing tool is refused now, and not after two searches
    cxx_compiler()
    comparison = Comparison()

    def run(engine: str, **limits: Any) -> Result:
        # The CPU competes with its own strongest search, and not with the machine's.
        given = spec.replace(search="tempering") if engine == "cpu" else spec
        return solve(
            problem, engine=engine, spec=given, progress=partial(progress, engine), **options | limits
        )

    def gain(cost: int | float) -> Gain:
        fresh = range(options["seed"] + 1, options["seed"] + 1 + seeds)

        def timed(engine: str, seconds: float, **given: Any) -> list[tuple[Result, Attempt]]:
            def starting(done: int) -> None:
                progress(f"timing {engine}", Progress(0, done / seeds, cost))

            given = options | given | {"engine": engine, "sweeps": sweeps}
            del given["seed"]
            return runs_to_target(problem, cost, fresh, seconds, starting, **given)

        chip = timed("fixed", time_limit, spec=spec, beta=runs["fixed"].beta)
        # The chip is given its ladder, so the CPU may be too. That turns off its constructive starts,
        # however, so it is also timed without, and the faster way counts.
        ladders = dict.fromkeys([runs["cpu"].beta, options.get("beta")])
        ways = [[one for _, one in timed("cpu", time_limit / len(ladders), beta=beta)] for beta in ladders]
        cpu = min(ways, key=seconds_to_solution)
        return Gain.of(
            problem, chip, spec=spec, target=cost, cpu=cpu, estimators=ECP5, mtj_picojoules=mtj_energy
        )

    runs = comparison.runs
    try:
        if port is not None:  # a board that cannot take the job is refused before the searches, too
            run("board", port=port, sweeps=0, beta=(0, 0))
        float_limit = min(max(problem.size**2 / 200, 5), 10, time_limit)
        runs["cpu"] = run("cpu", time_limit=float_limit, sweeps=sweeps, target=target)
        fixed = run("fixed", time_limit=time_limit, sweeps=sweeps, target=runs["cpu"].cost)
        runs["fixed"] = fixed if fixed.sweeps else run("fixed", sweeps=1)  # a match needs one update
        runs["rtl"], comparison.stretch = _repeated(run, runs["fixed"], simulation_limit, "rtl")
        if port is not None:
            board = _repeated(run, runs["fixed"], simulation_limit, "board", port=port)
            runs["board"], comparison.board_stretch = board
        if seeds and fixed.stopped != "trivial":
            comparison.hardware = gain(runs["cpu"].cost if target is None else target)
    except Interrupted as interrupt:
        comparison.interrupted = True
        if interrupt.result.engine not in ("rtl", "board"):
            runs.setdefault(interrupt.result.engine, interrupt.result)
    except KeyboardInterrupt:
        comparison.interrupted = True
    except (PdimError, OSError) as failure:
        if not runs:
            raise
        comparison.failure = failure
    return comparison


def _repeated(
    run: Callable[..., Result], fixed: Result, seconds: float, engine: str, **place: str
) -> tuple[Result, Result | None]:
    """The run on `engine` that repeats `fixed`; and if it runs out of time, `fixed` cut to its length."""
    repeat = partial(run, beta=fixed.beta)  # calibration may have been cut short
    result = repeat(engine, time_limit=seconds, sweeps=fixed.sweeps, **place)
    if result.stopped != "time_limit":
        return result, None
    result = result if result.sweeps else repeat(engine, sweeps=1, **place)
    return result, repeat("fixed", sweeps=result.sweeps)
