import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's data, which the project may not redistribute."""
    if "MIXSURV_REFERENCE_DATA" not in os.environ:
        pytest.skip("set MIXSURV_REFERENCE_DATA to the folder of reference data")
    return Path(os.environ["MIXSURV_REFERENCE_DATA"])
