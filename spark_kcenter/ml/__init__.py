"""The Estimator and the Model, for Spark ML."""
