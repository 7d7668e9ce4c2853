"""Structural and geotechnical reliability under Bayesian uncertainty."""

import lazy_loader

# The public names are listed in `__init__.pyi`. Each loads on first use, as PyMC, ArviZ and Matplotlib take seconds.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
