"""The `auto` schedule of the `cpu` engine: a memetic search built on p-dit simulated annealing.

`population.py` decides what to run, with the constants in `settings.py`. `loop.py` is the compiled loop that
joins the anneal (`annealing.py`) to the pool (`pool.py`). See docs/algorithm.md.
Dense, disordered matrices go to the `rugged` package instead.
"""
