import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's data, which the project may not redistribute."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MIXSURV_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("set MIXSURV_REFERENCE_DATA to the folder of reference data")
    return folder
