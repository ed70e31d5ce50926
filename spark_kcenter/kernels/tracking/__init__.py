"""Trackers: the key from each point to its nearest center, as centers are added."""
