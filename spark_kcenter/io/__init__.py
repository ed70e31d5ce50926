"""Files, DataFrames and RDDs to blocks; models and tables back to storage."""
