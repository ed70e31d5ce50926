"""Beyond the paper: outliers, a target radius, and centers on given sites."""
