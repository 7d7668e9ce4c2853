"""A layered slope, which fails when any circle through it does."""
