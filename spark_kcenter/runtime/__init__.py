"""Where work runs: Spark or this process, and the blocks spread over it."""
