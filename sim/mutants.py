"""Random faults from Yosys's `mutate`, all in one design. The plusarg `+mutant=N` switches one on."""

import re
from dataclasses import replace
from typing import NamedTuple

from pdim_rtl.synthesis.yosys import run_yosys
from quick_builds import with_strict_rams

SELECT = "mutant"
SELECT_BITS = 12
_MEMORY = re.compile(r"^module \w+_(?:ram|registers)_\d+x\d+\w* \(.*?^endmodule\n", re.MULTILINE | re.DOTALL)


class Mutant(NamedTuple):
    number: int
    module: str
    change: str  # which bit of which port of the cell, and what happens to it
    source: str  # the line of Verilog that the cell came from
    is_dead: bool  # synthesis proves that it changes no output

    def __str__(self):
        return f"{self.number:4} {self.module}: {self.change} in `{self.source}`"


def mutate(design, count, seed):
    """The design with `count` mutants, and their list. Only the templates of the memories are spared."""
    memories = "".join(_MEMORY.findall(design.verilog))
    logic = _MEMORY.sub("", design.logic)
    files = {"logic.v": logic, "memories.v": memories}
    read = ["read_verilog -lib memories.v", "read_verilog logic.v", f"hierarchy -top {design.name}"]
    script = [
        *read,
        "proc -norom; opt_expr -keepdc; setattr -set keep 1 w:probe_*; opt_clean",
        f"mutate -list {count} -seed {seed} -ctrl {SELECT} {SELECT_BITS} 1 -o list.ys",
        "script list.ys",
        "write_verilog -noattr mutated.v",
    ]
    folder = run_yosys(files, script, print)
    mutated, lines = (folder / "mutated.v").read_text(), logic.splitlines()
    live = _live_mutants(mutated, memories, design.name)
    mutants = []
    for number, command in enumerate((folder / "list.ys").read_text().splitlines(), 1):
        option = dict(re.findall(r"-(\w+) (\S+)", command))
        places = [int(line) for line in re.findall(r"logic\.v:(\d+)", command)]
        source = " / ".join(dict.fromkeys(lines[line - 1].strip() for line in places[:3]))
        cell = option["cell"].lstrip("$").partition("$")[0]
        change = f"{option['mode']} on {option['port']}[{option['portbit']}] of {cell}"
        change += f" ({option['wire']}[{option['wirebit']}])" if "wire" in option else ""
        mutants.append(Mutant(number, option["module"], change, source, number not in live))
    logic = _with_plusarg(mutated, design.name) + memories
    return with_strict_rams(replace(design, logic=logic, rams={})), mutants


def _live_mutants(mutated, memories, top):
    """The mutants whose switch still reaches an output or a RAM after constant and dead bits are removed."""
    switches = f"w:{SELECT} %co1 t:$eq %i"
    script = [
        "read_verilog -lib memories.v",
        "read_verilog mutated.v",
        f"hierarchy -top {top}; proc -norom; flatten; opt_clean -purge",
        f"select -set switches {switches}",
        "simplemap * @switches %d; opt_expr -keepdc; opt_clean -purge; wreduce -keepdc * @switches %d",
        "opt_expr -keepdc * @switches %d; opt_merge; opt_clean -purge",
        f"tee -q -o switches.il dump {switches}",
    ]
    folder = run_yosys({"mutated.v": mutated, "memories.v": memories}, script, print)
    return {
        int(bits, 2)
        for bits in re.findall(r"connect \\[AB] \d+'([01]+)", (folder / "switches.il").read_text())
    }


def _with_plusarg(verilog, top):
    """The top's select input becomes a register, so that the design keeps its ports."""
    before, start, rest = verilog.partition(f"module {top}(")
    vector = f"[{SELECT_BITS - 1}:0] {SELECT};\n"
    register = f'  reg {vector}  initial if (!$value$plusargs("{SELECT}=%d", {SELECT})) {SELECT} = 0;\n'
    rest = re.sub(rf", {SELECT}\b", "", rest, count=1).replace(
        f"  input {vector}  wire {vector}", register, 1
    )
    return before + start + rest
