"""PyMC models that calibrate soil and loads."""
