"""The local search, which looks on the pool for a smaller radius or for fewer centers.

radius.py          lowers a target radius for as long as it can be covered
fewer_centers.py   drops centers for as long as a given radius can be covered
covering.py        one attempt to cover at a radius, which both of those make
swaps.py           the weighted swaps that an attempt runs
shortlist.py       the sites that they try, where there are too many
relaxation.py      in few dimensions, moving the centers freely in space
"""
