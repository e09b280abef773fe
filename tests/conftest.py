from hypothesis import HealthCheck, settings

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
