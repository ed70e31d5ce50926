"""The paper's data sets and its study."""
