"""What every method starts and ends with."""
