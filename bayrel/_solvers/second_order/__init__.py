"""The second-order formulas of SORM."""
