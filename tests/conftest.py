import logging

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def loggers_as_they_were():
    """A command routes the log to a stream that ends with its test."""
    yield
    for logger in map(logging.getLogger, ("streamrecal", "kafka", "py.warnings")):
        logger.handlers, logger.propagate = [], True
        logger.setLevel(logging.NOTSET)
