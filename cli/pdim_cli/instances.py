"""How a command is told its problem, and how it shows an assignment."""

from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdim_cli.options import Command, split_assignment
from pdim_cli.printing import notice, print_table

if TYPE_CHECKING:
    from pdim import Problem
    from pdim.problems.problem import Entries

_TABLE_SETTINGS = "pdim.table_settings"  # a key in the context's `meta`


def sheet_options(command: Command, instance: str = "INSTANCE") -> Command:
    """Adds the parameters `distance_file` and `flow_file`, and the options that say how to read them.

    The command does not receive those options: `build_problem` finds them in click's context.
    """
    for role in ("flow", "distance"):
        words = click.option(
            f"--{role}-as",
            multiple=True,
            metavar="WORD",
            expose_value=False,
            callback=_keep_setting,
            help=f"Settle how the {role}s are read: edges, labels, no-totals, symmetric, decimal-comma "
            "and so on. A refusal names the word to use.",
        )
        sheet = click.option(
            f"--{role}-sheet",
            metavar="NAME",
            expose_value=False,
            callback=_keep_setting,
            help=f"The workbook's sheet of {role}s.",
        )
        use = "with --distance" if role == "flow" else f"in place of {instance}"
        file = click.option(
            f"--{role}",
            f"{role}_file",
            type=Path,
            metavar="FILE",
            help=f"{role.title()}s as a matrix or an edge list (CSV, .xlsx, .mtx or .npy), {use}.",
        )
        command = file(sheet(words(command)))
    return command


def _keep_setting(context: click.Context, option: click.Parameter, value: object) -> None:
    if value:
        context.meta.setdefault(_TABLE_SETTINGS, {})[option.name] = value


def instance_options(command: Command) -> Command:
    """Adds the parameters `instance`, `distance_file`, `flow_file` and `pins`, for `build_problem`."""
    pins = click.option(
        "--pin",
        "pins",
        multiple=True,
        metavar="LOCATION=FACILITY",
        help="Keep a facility at a location: by label, or by number from 0.",
    )
    return click.argument("instance", required=False)(sheet_options(pins(command)))


def sizing_options(purpose: str = "Size the spec for this instance.") -> Callable[[Command], Command]:
    """Adds `--for`, and two tables as its alternative. The command receives `problem`, which may be None."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_problem(
            instance: str | None, distance_file: Path | None, flow_file: Path | None, **others: object
        ) -> object:
            settings = click.get_current_context().meta.get(_TABLE_SETTINGS)
            if instance is None and not (distance_file or flow_file or settings):
                return command(problem=None, **others)
            problem = build_problem(instance, distance_file, flow_file, named="--for INSTANCE")
            return command(problem=problem, **others)

        sized_for = click.option("--for", "instance", metavar="INSTANCE", help=purpose)
        return sized_for(sheet_options(with_problem, "--for"))

    return decorate


def build_problem(
    instance: str | None,
    distance_file: Path | None,
    flow_file: Path | None,
    pins: Sequence[str] = (),
    named: str = "INSTANCE",
) -> "Problem":
    """The problem that the arguments name. For tables, one line says what was read."""
    from pdim.files.loading import read_instance, read_tables
    from pdim.files.tables.reading import TableFile
    from pdim.files.tables.workbook import is_workbook

    context = click.get_current_context(silent=True)
    settings = context.meta.get(_TABLE_SETTINGS, {}) if context else {}
    if settings and instance is not None and not (distance_file or flow_file):
        if not is_workbook(Path(instance)):
            option = next(iter(settings)).replace("_", "-")
            raise click.UsageError(f"--{option} goes with --distance and --flow, or with a workbook.")
        distance_file = flow_file = Path(instance)
        instance = None
    if instance is not None and not (distance_file or flow_file):
        problem, summary = read_instance(instance)
    elif instance is None and distance_file and flow_file:
        problem, summary = read_tables(
            TableFile(distance_file, settings.get("distance_sheet"), settings.get("distance_as", ())),
            TableFile(flow_file, settings.get("flow_sheet"), settings.get("flow_as", ())),
        )
    else:
        raise click.UsageError(
            f"Give either {named} (such as tai20a, or a file), or both --distance and --flow."
        )
    if summary:
        notice(summary)
    return problem.replace(pins=[_pin(text, problem) for text in pins]) if pins else problem


def _pin(text: str, problem: "Problem") -> tuple[int | str, int | str]:
    location, facility = split_assignment("--pin", text)
    for label in problem.location_labels or ():  # a label may itself hold "="
        if text.startswith(f"{label}=") and len(label) > len(location):
            location, facility = label, text[len(label) + 1 :]
    return _item(location, problem.location_labels), _item(facility.strip(), problem.facility_labels)


def _item(text: str, labels: Sequence[str] | None) -> int | str:
    """Where labels are numbers, a number is always a label."""
    return int(text) if text.isdecimal() and not any(label.isdecimal() for label in labels or ()) else text


def assignment_fields(problem: "Problem", permutation: "Entries") -> dict[str, Any]:
    """What `--json` adds for a problem with labels. `assignment` maps each location to a facility or null."""
    if not (problem.location_labels or problem.facility_labels):
        return {}
    locations = problem.location_labels or [str(number) for number in range(problem.size)]
    facilities = problem.facility_labels or [str(number) for number in range(problem.facilities)]
    placed = (None if facility < 0 else facilities[facility] for facility in permutation)
    return {
        "location_labels": list(locations),
        "facility_labels": list(facilities),
        "assignment": dict(zip(locations, placed, strict=True)),
    }


def print_assignment(problem: "Problem", permutation: "Entries") -> None:
    if assignment := assignment_fields(problem, permutation).get("assignment"):
        rows = ([name and _one_line(name) for name in pair] for pair in assignment.items())
        print_table(("location", "facility"), rows)
    else:
        empty = "; -1 is empty" if problem.facilities < problem.size else ""
        click.echo(f"facility at each location (from 0{empty}): {' '.join(map(str, permutation))}")


def _one_line(label: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in label)
