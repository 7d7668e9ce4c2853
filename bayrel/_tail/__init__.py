"""The predictive pf of a result, refined by sampling the tail of its posterior."""
