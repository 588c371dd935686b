"""The estimates, checks and tables that several estimators report alike."""
