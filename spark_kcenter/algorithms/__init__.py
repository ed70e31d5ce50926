"""The rounds, as stages over an RDD of blocks that call the kernels."""
