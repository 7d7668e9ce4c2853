import importlib.util
import os

# Tests run in parallel processes, so threads in each would only compete.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# PyMC 5 compiles each model to C. For models as small as ours, optimising takes longer than it saves.
os.environ.setdefault("PYTENSOR_FLAGS", "cmodule__remove_gxx_opt=True,gcc__cxxflags=-g0")

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Bambi holds PyMC back, so its tests belong to an environment of their own.
collect_ignore = [] if importlib.util.find_spec("bambi") else ["bridge/test_extensions.py"]
