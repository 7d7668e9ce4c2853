"""Integrals of a likelihood over a region of standard normal space, which condition the basic variables on data.

Points here have the axes (member, coordinate, sample), so that one matrix product serves all the members.
"""
