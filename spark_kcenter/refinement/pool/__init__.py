"""The pool: the rows and sites that the driver holds, which are all of them only if they fit.

pool.py    the pool itself, which never changes
keeper.py  makes the first pool, and a new one after each pass
passes.py  the passes over the data, which the executors run
"""
