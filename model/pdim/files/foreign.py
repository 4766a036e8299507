"""Text forms that pdim does not read. Each is named, with a way to convert it."""

import re

from pdim.errors import InputError

_AS_TABLES = "and give the two files as --distance and --flow"
_SAMPLE = 20_000  # Characters. Every form can be recognised near the start of its file.
_FORMS = {
    r"^\s*(?:EDGE_WEIGHT_(?:TYPE|FORMAT|SECTION)|NODE_COORD_SECTION)\b": (
        "a TSPLIB file. Save its distances as a square table; the Python package tsplib95 computes them"
    ),
    r"^\s*(?:param\b[^\n]*:|set\s+\w+\s*:=)": (
        f"an AMPL data file. Copy each table, without its `param` line and `;`, to a file, {_AS_TABLES}"
    ),
    r"^\s*\w+\s*=\s*(?:\[\s*\||array2d\s*\()": (
        f"a MiniZinc data file. Copy the rows of each array to a file, one row per line, {_AS_TABLES}"
    ),
    r"^(?:# Created by Octave|\s*\w+\s*=\s*\[(?!\s*\[))": (
        f"MATLAB or Octave text. Save each matrix with csvwrite('distance.csv', D), {_AS_TABLES}"
    ),
    r"\A\s*\[\[[^,\n\]]*[0-9.] +[-0-9]": "a printed NumPy array. Save it with numpy.save or numpy.savetxt",
    r"^p (?:edge|sp|col) [0-9]+ [0-9]+$": "a DIMACS graph. Keep its edges, without their first letter",
    r"\A[^\n{]+ \{(?:'\w+': [^\n]*)?\}$": "a NetworkX edge list with attributes. Use write_weighted_edgelist",
    r"\A\s*(?:\{\s*\"|\[\s*[\[{])": (
        "JSON. Load it in Python and pass the matrices to pdim.Problem, or save them with "
        "numpy.savez(file, distance=..., flow=...)"
    ),
    r"^(?:Subject To|ROWS)\s*$(?s:.*)^(?:Binaries|Bounds|End|COLUMNS)\s*$|\A\\ (?:Model|LP format)": (
        f"an LP or MPS model, as Gurobi writes. Save the matrices that it was built from as CSV, {_AS_TABLES}"
    ),
    r"\A\s*<(?:\?xml|html|!doctype|table)": "XML or HTML. Open it in a spreadsheet, and save it as .xlsx",
}
_GUROBI_SOLUTION = re.compile(r"(?:^[A-Za-z_]\w*(?:\[\w+,\w+\]|\(\w+,\w+\)|_\d+_\d+) +-?[01]\S*\n){3}", re.M)
_GUROBI_HEADER = re.compile(r"^# Objective value = \S+\n[A-Za-z_]\S* -?[0-9]\S*$", re.M)


def refuse_other_forms(text: str) -> None:
    """Raises if `text` is a problem or a matrix in another program's form."""
    sample = re.sub(r"\n\s+", "\n", text[:_SAMPLE])
    for pattern, form in _FORMS.items():
        if re.search(pattern, sample, re.MULTILINE):
            raise InputError(f"it is {form}")
    refuse_gurobi_solution(text)


def refuse_gurobi_solution(text: str) -> None:
    """Such a file does not say which index of a variable is the location, so it is not guessed."""
    if _GUROBI_SOLUTION.search(text[:_SAMPLE]) or _GUROBI_HEADER.search(text[:_SAMPLE]):
        raise InputError(
            "it is a Gurobi solution file. Write the two indices of each variable that is 1 on a line, "
            "under the header location,facility"
        )
