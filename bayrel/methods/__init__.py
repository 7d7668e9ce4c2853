"""The public analyses: flatten the batch, run a solver, label the result."""
