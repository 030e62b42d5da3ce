import pytest

from tests.studies import FITTERS, OUTCOME, REGRESSIONS, mixed


def short(fitter):
    return fitter.__name__.removesuffix("Fitter")


@pytest.fixture(scope="session", params=FITTERS, ids=short)
def fitter(request):
    return request.param


@pytest.fixture(scope="session", params=REGRESSIONS, ids=short)
def regression(request):
    return request.param


@pytest.fixture(scope="session")
def _rows():
    return mixed(500, 3, rounded=True)


@pytest.fixture
def df(_rows):
    return _rows.copy()


@pytest.fixture
def three(df):
    """With a column for each of three genotypes, which differ from row to row in two ways."""
    homozygous = df["p"] * df["w"].map({1: 0.0, 2: 0.5, 3: 1.0})
    return df.assign(aa=1 - df["p"], Aa=df["p"] - homozygous, AA=homozygous)


@pytest.fixture(scope="session")
def fit(fitter, _rows):
    """Shared between tests, which must not change it."""
    return fitter().fit(_rows, *OUTCOME, "sex", cluster_col="family")


@pytest.fixture(scope="session")
def model(regression, _rows):
    return regression().fit(_rows, *OUTCOME, "carrier * sex + x", cluster_col="family")
