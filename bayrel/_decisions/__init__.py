"""Design for a target, partial factors, costs and the value of information."""
