"""Each run gets an empty cache, one BLAS thread and repeatable Hypothesis examples."""

import os
import shutil
import tempfile

from hypothesis import HealthCheck, settings

# Read when NumPy is first imported. The workers and subprocesses inherit them.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

settings.register_profile(
    "piec", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("piec")


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        cache = os.environ["PIEC_CACHE"] = tempfile.mkdtemp(prefix="piec-tests-")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))
