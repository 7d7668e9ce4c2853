"""The maps between a variable x and its normal score z."""
