import os

from hypothesis import settings

# The chains in the tests are small, and BLAS threads would only fight the test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The scripts that made the test data are not tests.
collect_ignore = ["data"]
