"""First-order probabilities of series and parallel systems."""
