"""The ways in. Each gives rows as an RDD of batches."""
