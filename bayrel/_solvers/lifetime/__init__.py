"""The probability of failure in every year of a service life, under loads that are renewed each year."""
