"""The tempering core, which is one ensemble. docs/datapath.md explains it. Start reading at `core.py`.

A component's docstring names its twin in `pdim.machine`, and gives its ports and its latency. Two ports
recur: `load` carries the host's table writes, and `extent` is the loaded problem's size (see `Geometry`).
`pdim_rtl/__init__.py` explains the signals' prefixes.
"""
