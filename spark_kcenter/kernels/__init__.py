"""NumPy and SciPy on arrays. Nothing here knows of Spark."""
