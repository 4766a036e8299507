"""From a component to Yosys's input, by way of Amaranth's netlist, where names can still be mended.

Amaranth gives no public access to this step, so this file alone uses its internals.
"""

import copy
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from amaranth import Fragment, Value
from amaranth.back import rtlil
from amaranth.hdl import _ir, _nir
from amaranth.lib import wiring

STATE_SUFFIX = "_state"  # of the register of an `m.FSM`


class Lowered(NamedTuple):
    rtlil: str
    states: dict[str, dict[str, list[str]]]  # module -> state register -> the name of each state


def lower(
    component: wiring.Component, name: str, platform: object, ports: Mapping[str, tuple[Value, bool]]
) -> Lowered:
    """`ports` gives each port's value, and whether it is an input."""
    directed = {
        port: (value, _ir.PortDirection.Input if is_input else _ir.PortDirection.Output)
        for port, (value, is_input) in ports.items()
    }
    netlist = _ir.build_netlist(Fragment.get(component, platform), ports=directed, name=name)
    _drop_empty_signals(netlist)
    for module in netlist.modules:
        _name_copies(netlist, module)
    _name_ports(netlist)

    design, empty, states = rtlil.Design(emit_src=False), rtlil.EmptyModuleChecker(netlist), {}
    for index, module in enumerate(netlist.modules):
        if not empty.is_empty(index):
            path = ".".join(module.name)
            _Emitter(design.module(path), netlist, module, _ir._ast.SignalDict(), empty_checker=empty).emit()
            states[path] = dict(_state_machines(module))
    return Lowered(str(design), states)


class _Emitter(rtlil.ModuleEmitter):
    """Extends each operand explicitly, so that lint has no width to complain of.

    A multiplier's operands stay short, because synthesis chooses its DSP blocks by their width.
    """

    def emit_operator(self, cell_idx: int, cell: _nir.Operator) -> None:
        self._multiplying = cell.operator == "*"
        super().emit_operator(cell_idx, cell)

    def emit_part(self, cell_idx: int, cell: _nir.Part) -> None:
        """A variable slice is a shift. It keeps its whole width, and the slice takes its low bits."""
        if cell.width >= len(cell.value):
            super().emit_part(cell_idx, cell)
            return
        result, whole = self.cell_wires[cell_idx], copy.copy(cell)
        whole.width = len(cell.value)
        self.cell_wires[cell_idx] = shifted = self.builder.wire(whole.width)
        super().emit_part(cell_idx, whole)
        self.builder.connect(result.name, f"{shifted.name} [{cell.width - 1}:0]")

    def shorten_operand(self, value: _nir.Value, *, signed: bool) -> _nir.Value:
        return super().shorten_operand(value, signed=signed) if self._multiplying else value


def _drop_empty_signals(netlist: _nir.Netlist) -> None:
    """Verilog has no wire of zero bits."""
    for module in netlist.modules:
        for signal in [signal for signal in module.signal_names if not len(signal)]:
            del module.signal_names[signal]
    for fields in netlist.signal_fields.values():
        for path in [path for path, field in fields.items() if path and not len(field.value)]:
            del fields[path]


def _name_copies(netlist: _nir.Netlist, module: _nir.Module) -> None:
    """Amaranth numbers the second signal of a name, as in `valid$12`. Name it after its submodule."""
    children = [netlist.modules[index] for index in module.submodules]
    taken = {*module.signal_names.values(), *module.ports, *(child.name[-1] for child in children)}
    for signal, name in list(module.signal_names.items()):
        stem, number, _ = name.rpartition("$")
        if stem and number:
            owners = [child.name[-1].partition("$")[0] for child in children if signal in child.signal_names]
            module.signal_names[signal] = new = _fresh("__".join([*owners[:1], stem]), taken)
            module.ports = {new if port == name else port: wire for port, wire in module.ports.items()}


def _name_ports(netlist: _nir.Netlist) -> None:
    """A port that is only part of a signal is called `port$2203$0`. Name it after that signal."""
    local = [_bit_names(netlist, module) for module in netlist.modules]
    anywhere = {net: name for names in reversed(local) for net, name in names.items()}
    for module, names in zip(netlist.modules, local, strict=True):
        children = (netlist.modules[index].name[-1] for index in module.submodules)
        taken, ports = {*module.signal_names.values(), *module.ports, *children}, {}
        for port, (value, flow) in module.ports.items():
            if port.startswith("port$"):
                signal, bit = names.get(value[0]) or anywhere.get(value[0]) or ("expression", 0)
                ports[_fresh(f"{signal}_from_bit_{bit}", taken)] = (value, flow)
            else:
                ports[port] = (value, flow)
        module.ports = ports


def _bit_names(netlist: _nir.Netlist, module: _nir.Module) -> dict[_nir.Net, tuple[str, int]]:
    """For each net, the module's most plainly named signal that holds it, and at which bit."""
    plainest_first = sorted(module.signal_names.items(), key=lambda item: ("$" in item[1], "__" in item[1]))
    return {
        net: (name, bit)
        for signal, name in reversed(plainest_first)
        for bit, net in reversed(list(enumerate(netlist.signals[signal])))
    }


def _fresh(name: str, taken: set[str]) -> str:
    candidates = [name, *(f"{name}_{number}" for number in range(2, len(taken) + 3) if name in taken)]
    chosen = next(candidate for candidate in candidates if candidate not in taken)
    taken.add(chosen)
    return chosen


def _state_machines(module: _nir.Module) -> Iterator[tuple[str, list[str]]]:
    """The decoder of a state register turns 3 into "settle/3", and fails beyond the last state."""
    for signal, name in module.signal_names.items():
        if signal.name.endswith(STATE_SUFFIX) and signal.decoder:
            states = []
            for code in range(1 << len(signal)):
                try:
                    states.append(signal.decoder(code).rpartition("/")[0])
                except KeyError:
                    break
            yield name, states
