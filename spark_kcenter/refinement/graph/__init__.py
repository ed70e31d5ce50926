"""The neighbour graph, which the search and the bound both work on.

lists.py      sparse 0-1 matrices, and their products with vectors
graph.py      the graph, and the set cover problems that are cut from it
finding.py    measuring the lists of new witnesses
witnesses.py  which rows a new graph starts with
"""
