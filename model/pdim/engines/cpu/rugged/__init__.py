"""What `auto` runs on dense, disordered matrices: a tabu search with soft penalties.

On such a rugged landscape good permutations have little in common, so crossover gains nothing, and nine
heat-bath updates in ten change nothing. docs/algorithm.md explains the search.
"""
