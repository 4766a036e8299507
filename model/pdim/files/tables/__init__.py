"""One matrix from a table as people save it. docs/file-formats.md lists the rules.

`reading` drives the steps. `delimited` or `workbook` makes a `Grid` of cells. `edges` reads it if it is an
edge list. Otherwise `layout` finds the matrix, `totals` drops its sums, and `matrix` matches its labels.
Last, `halves` decides what the empty cells mean.

header  the row that holds the labels of the columns
stub    the column that holds the labels of the rows
corner  the cell in which those two meet
hints   the words that the user gave to --distance-as or --flow-as
"""
