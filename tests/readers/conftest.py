import pytest

import mixsurv as ms


@pytest.fixture
def read(tmp_path):
    """Read text or bytes from a file whose name says nothing of its format."""

    def read(content, **options):
        path = tmp_path / "families.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ms.read_families(path, **options)

    return read


@pytest.fixture
def values():
    """A column or row as a list, with None where it is missing."""
    return lambda series: series.astype(object).where(series.notna(), None).tolist()
