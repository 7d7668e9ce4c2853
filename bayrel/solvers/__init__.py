"""The mathematics, on plain arrays in standard normal space. The batch is always the last axis."""
