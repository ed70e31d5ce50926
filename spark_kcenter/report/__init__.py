"""What people read of a result: the summary, the report, and the folder that holds them."""
