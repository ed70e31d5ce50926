"""Models and tables, back to storage."""
