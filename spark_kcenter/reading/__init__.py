"""From files, DataFrames, RDDs and arrays to numbered, checked blocks."""
