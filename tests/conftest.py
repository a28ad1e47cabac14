import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of measured public data, which is kept beside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the measured data in ../shared is not here")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _interruptible():
    """A suite started in the background ignores Ctrl-C, and so would the commands that it tests."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
