"""Options that several commands share."""

from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdim_cli.printing import notice

if TYPE_CHECKING:
    from pdim import Problem, Spec

Command = Callable[..., Any]
"""The function of a command, while decorators add options to it."""

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object on standard output."
)

port_option = click.option(
    "--port", metavar="PORT", help="A board's serial port, a pyserial URL, or the port of `pdim emulate`."
)

floorplan_option = click.option(
    "--floorplan/--no-floorplan",
    default=None,
    help="ecp5: choose the sites of block RAMs and multipliers before placing and routing.  "
    "[default: on if the design has 32 or more]",
)
mtj_energy_option = click.option(
    "--mtj-energy",
    type=click.FloatRange(1e-12, 1e12),
    default=0.1,
    show_default=True,
    metavar="PJ",
    help="Picojoules per sample of one junction. The default is an assumption.",
)


def spec_options(command: Command) -> Command:
    """Adds the parameters `spec_file` and `assignments`. A preset arrives as the first assignments."""

    @wraps(command)
    def with_preset(preset: str | None, **given: Any) -> Any:
        if preset is not None:
            if given["spec_file"] is not None:
                raise click.UsageError("give --preset or --spec, not both. --set changes a key of either")
            given["assignments"] = (*_preset_assignments(preset), *given["assignments"])
        return command(**given)

    choose = click.option("--preset", metavar="NAME", help="A spec that ships with pdim, such as ecp5-85k.")
    spec = click.option(
        "--spec", "spec_file", type=Path, metavar="FILE.toml", help="Read spec keys from a file."
    )
    assign = click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Set a spec key.")
    return spec(choose(assign(with_preset)))


def _preset_assignments(name: str) -> list[str]:
    """The preset as `KEY=VALUE` texts. They include every key that an instance would otherwise size."""
    from pdim.machine.presets import preset_settings

    return [f"{key}={value}" for key, value in preset_settings(name).items()]


def split_assignment(option: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise click.BadParameter(f"{text!r} has no '='", param_hint=option)
    return name.strip(), value


def spec_settings(spec_file: Path | None, assignments: Sequence[str]) -> dict[str, Any]:
    """The keys that the user chose; `--set` wins over the file."""
    from pdim.machine.spec_file import parse_value, read_settings

    pairs = (split_assignment("--set", text) for text in assignments)
    return (read_settings(spec_file) if spec_file else {}) | {key: parse_value(value) for key, value in pairs}


def build_spec(spec_file: Path | None, assignments: Sequence[str], problem: "Problem | None") -> "Spec":
    """The user's keys, with the rest sized for `problem` or left at their defaults."""
    from pdim import Spec

    settings = spec_settings(spec_file, assignments)
    spec = Spec().replace(**settings) if problem is None else Spec.for_problem(problem, **settings)
    defaults = Spec().settings()
    for name, value in spec.settings().items():
        if value != defaults[name] and (condition := spec.condition_for(name)):
            switch, needed = condition
            notice(
                f"{name} has no effect while {switch} is {getattr(spec, switch)}. Add --set {switch}={needed}"
            )
    return spec


def board_spec(spec_file: Path | None, assignments: Sequence[str], port: str | None) -> "Spec":
    """The spec of the board on `port`, with the user's keys. The engine refuses any that change the build."""
    from pdim.engines.registry import engine_class
    from pdim.solver import checked_port

    settings = spec_settings(spec_file, assignments)
    return engine_class("board").spec_at(checked_port("board", port) or "").replace(**settings)


def parse_beta(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        hot, cold = map(float, text.split(":"))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not two numbers, as in 0.01:0.5") from None
    return hot, cold


def _cost(context: click.Context, option: click.Parameter, text: str | None) -> int | float | None:
    """An integer cost stays an int, which keeps all of its digits."""
    from pdim.machine.spec_file import parse_value

    value = None if text is None else parse_value(text)
    if isinstance(value, str):
        raise click.BadParameter(f"{text!r} is not a number")
    return value


def search_options(command: Command) -> Command:
    """Adds the options that `solve` and `codesign` pass on to `pdim.solve` as they are."""
    options = (
        click.option(
            "--schedule",
            type=click.Choice(["auto", "paper"]),
            default="auto",
            show_default=True,
            help="The engine's strongest schedule, or the paper's.",
        ),
        click.option("--sweeps", type=int, metavar="K", help="Stop after K sweeps of each replica."),
        click.option("--target", callback=_cost, metavar="COST", help="Stop at this cost or lower."),
        click.option(
            "--beta", callback=parse_beta, metavar="LO:HI", help="The ladder's ends; skips calibration."
        ),
        click.option("--threads", type=int, help="Threads to use.  [default: all cores]"),
    )
    for option in reversed(options):
        command = option(command)
    return command
