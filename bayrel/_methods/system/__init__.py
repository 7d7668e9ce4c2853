"""A system analysed through its components: their planes, the cut sets' joint design points, and the union."""

from bayrel._methods.system.components import Component, modes_of
from bayrel._methods.system.cut_sets import LinearisedSystem, expandable, numbers_a_member, precision_of
from bayrel._methods.system.solve import importance_of, solve_system, warn_of_unmet_error

__all__ = [
    "Component",
    "LinearisedSystem",
    "expandable",
    "importance_of",
    "modes_of",
    "numbers_a_member",
    "precision_of",
    "solve_system",
    "warn_of_unmet_error",
]
