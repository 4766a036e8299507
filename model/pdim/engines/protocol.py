"""What `solve` asks of an engine. Engines know nothing of clocks, costs or Ctrl-C."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from pdim.machine.plan import Plan
from pdim.machine.spec import Spec
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem


@dataclass(frozen=True, kw_only=True)
class Job:
    """One search, validated. The problem has at least two locations, and betas are per unit of energy."""

    problem: IntegerProblem
    seed: int  # below 2**64
    ensembles: int
    threads: int
    replicas: int
    schedule: str = "paper"
    update: str = "sequential"
    beta: tuple[float, float] | None = None  # hot and cold ends; None asks the engine to calibrate
    sweeps: int | None = None  # the budget, for an engine that runs ahead of its slices
    seconds: float | None = None  # the time limit, for an engine that chooses its method by it
    start: Permutation | None = None  # a warm start
    spec: Spec | None = None  # always there for a fixed-point engine, with `cores == ensembles`
    port: str | None = None  # always there for an engine that takes one
    search: Spec | None = None  # for a float engine: the spec whose population search it is to run

    @property
    def start_list(self) -> list[int] | None:
        return None if self.start is None else self.start.tolist()


@dataclass(frozen=True, kw_only=True)
class Status:
    """The best state that any ensemble has visited (the first ensemble wins a tie), and the work done."""

    energy: int
    permutation: Permutation
    steps: int  # made so far, by each ensemble that has not met the target
    updates: int  # summed over ensembles, calibration aside
    swaps: int
    beta: tuple[float, float]
    signature: int | None = None
    cycles: int | None = None
    clock_mhz: float | None = None
    plan: Plan | None = None


class Engine(ABC):
    """A search that runs in short, resumable slices.

    The constructor compiles, loads and allocates, and is not timed. The path that an ensemble
    takes depends on the job alone: not on `threads`, nor on how the run is cut into slices.
    """

    fixed_point: ClassVar[bool] = False
    update_rules: ClassVar[tuple[str, ...]] = ("sequential",)
    takes_port: ClassVar[bool] = False

    algorithm: str = "tempering"
    """What this job runs: "tempering", "population", "memetic", "tabu" or "descent"."""

    steps_per_sweep: int = 1
    """A step is the least work that `advance` can do; this many make a sweep of every replica."""

    exact_slices: bool = False
    """`solve` sets this if `advance` may not run past the steps that it is given."""

    slice_overhead: float = 0.0
    """Seconds that a slice takes however short it is, such as the round trips to a board."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @classmethod
    def default_ensembles(cls, threads: int) -> int:
        """How many ensembles a float engine runs unless told. Fixed-point engines run `spec.cores`."""
        return threads

    @classmethod
    def spec_at(cls, port: str) -> Spec:
        """The spec of the hardware at `port`. Only an engine that takes a port is asked."""
        raise NotImplementedError

    @classmethod  # noqa: B027 - optional for engines
    def prepare(cls, job: Job) -> None:
        """Lay out and cache the matrices for the constructor. Unlike the constructor, this is timed."""

    @abstractmethod
    def start(self, hurry: Callable[[], bool]) -> None:
        """Calibrate and set up the replicas. Cut calibration short once `hurry()` is true."""

    @abstractmethod
    def advance(self, steps: int, target: int | None) -> None:
        """Run `steps` more steps, or fewer if they prove slow.

        An ensemble whose best energy is at most `target` may stop early.
        """

    @abstractmethod
    def status(self) -> Status:
        """Valid from `start` on. Called after every slice, so it must be cheap."""

    def cycles_by_lanes(self) -> dict[int, int] | None:
        """The gateware's cycles for the run so far, where they do not follow from the run's totals."""
        return None

    def close(self) -> None:  # noqa: B027 - optional for engines
        """Release threads and devices."""
