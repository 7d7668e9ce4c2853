"""The search for design points, on which FORM rests. Start with `batch`, which says how the modules work together."""
