import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

# The tables are small, and the tests run side by side.
threadpool_limits(1)

for name, examples in [("quick", 40), ("thorough", 4000)]:
    settings.register_profile(
        name,
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
settings.load_profile("quick")
