"""A radius near the optimum, and a proof of how near. Start at `refine.py`.

A *site* is a point that may be a center. A *witness* is a row that the work has been told to
cover. Importing a module from here loads Numba, except `passes.py`, which the executors run.
"""
