import pytest

from bruchid.analysis import read_counts
from bruchid.scenarios import load


@pytest.fixture
def read(tmp_path):
    def read_text(text, system="ricker", **options):
        (tmp_path / "cage.csv").write_text(text + "\n", "utf-8")
        return read_counts(tmp_path / "cage.csv", load(system) if system else None, **options)

    return read_text
