"""Reading files, DataFrames, RDDs and arrays as numbered, checked rows.

The steps, in order:

1. A `Source` (sources/) describes its columns. For files, a reader in formats/ does that.
2. selecting.py chooses the columns that make a point.
3. The source yields its rows in batches, as they are stored (batch.py).
4. points.py turns each batch into a matrix, and finds the bad rows.
5. survey.py counts the rows, and numbering.py gives them their numbers.
6. load.py returns the good rows as a `Dataset`.
"""
