"""Refinement on the driver: a lower radius and a higher bound, on a bounded pool of rows."""
