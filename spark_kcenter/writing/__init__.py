"""Writing models and tables to storage.

model_files.py saves and loads a model. The other files take the input's rows, with all their
columns, back out again:

    input_rows.py     counts the input's rows, and turns each batch into an Arrow table
    column_types.py   tells what the columns of a text file hold
    fetching.py       brings a few rows, such as the centers', to the driver
    tables.py         adds columns to a table, and turns its cells into text
    metadata.py       carries the input's description of itself over to Parquet
    parts.py          has the executors write tables, and publishes their files
    table_formats.py  writes and joins those files, as Parquet, CSV, TSV or JSON Lines
"""
