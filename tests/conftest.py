import gc

from hypothesis import HealthCheck, settings

from sonowatch.services.process import tune_runtime

tune_runtime()  # As in every command. It must come before NumPy.

pytest_plugins = ["tests.support.browsing", "tests.support.services", "tests.support.surveys"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()
