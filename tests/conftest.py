import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

from pathlib import Path  # noqa: E402

import pandas as pd  # noqa: E402
import pytest  # noqa: E402

DATA = Path(os.environ.get("PROXYMATE_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def shared():
    """Reads one of the public data sets, which are kept outside the repository."""

    def read(name):
        if not (DATA / name).exists():
            pytest.skip(f"{name} is absent: set PROXYMATE_DATA to the folder of public data sets")
        return pd.read_csv(DATA / name)

    return read
