"""Revisions of the floating-point searches, which may improve from one release to the next.

Raise a revision, once per release, when its search takes another path from the same seed. Studies and
benchmarks then keep its new runs apart from stored ones. A fixed-point search never changes.
"""

CPU_REVISIONS = {  # by schedule and update rule
    ("auto", "sequential"): 3,
    ("paper", "sequential"): 1,
    ("paper", "concurrent"): 1,
}
