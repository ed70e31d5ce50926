"""The spark-kcenter command."""
