"""Distance computations on arrays, in NumPy and SciPy. Nothing here knows of Spark.

The rest of the package asks three questions: which points does GON pick (farthest.py), which
center is nearest to each point (nearest.py), and which pairs lie within a radius (radius_index/).
Each is asked under a `Metric` (metrics.py). The other modules make the answers fast.

Every fast path keeps two rules. An approximation, such as a float32 product or a bounding box, may
rule a center out, but a float64 key decides which is nearest. And a tie goes to the lowest
position, so that picks and labels do not depend on the path that found them.
"""
