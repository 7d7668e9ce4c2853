"""The joint distribution of the basic variables."""
