"""Files of site data."""
