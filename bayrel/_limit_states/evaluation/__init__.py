"""How g is called: in batches or by points, on workers, and through the cache."""
