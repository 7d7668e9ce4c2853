"""The search for design points, on which FORM rests."""
