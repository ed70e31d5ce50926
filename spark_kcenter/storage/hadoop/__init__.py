"""HDFS, S3 and all else that has a Hadoop connector, as seekable files in Python.

PySpark gives a task whole files or parsed rows, but no stream. So Python calls Hadoop's own
client through Py4J, and the readers and writers of mounted files serve URIs unchanged.
"""

from .location import OnHadoop

__all__ = ["OnHadoop"]
