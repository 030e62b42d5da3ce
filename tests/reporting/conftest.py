import pytest
from matplotlib import pyplot as plt

import mixsurv as ms
from tests.studies import OUTCOME, mixed


@pytest.fixture
def ax():
    yield plt.subplots(dpi=50)[1]
    plt.close("all")


@pytest.fixture(scope="package")
def df():
    return mixed(400, 3, rounded=True)


@pytest.fixture(scope="package")
def sieve(df):
    return ms.SieveMixtureCoxFitter().fit(df, *OUTCOME, "carrier * sex", cluster_col="family")
