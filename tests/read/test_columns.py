import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from proxymate_bayes.read.columns import name_of


@pytest.mark.parametrize(
    ("value", "name"),
    [
        (7, "7"),
        (7.0, "7"),
        (np.int8(7), "7"),
        (np.float32(7), "7"),
        (Decimal("7.00"), "7"),
        (7.25, "7.25"),
        (np.float32(0.1), "0.1"),
        (2**60 + 1, "1152921504606846977"),
        (True, "True"),
        (np.False_, "False"),
        (dt.date(2026, 1, 5), "2026-01-05"),
        (dt.datetime(2026, 1, 5), "2026-01-05"),
        (pd.Timestamp("2026-01-05", tz="Asia/Tokyo"), "2026-01-05"),
        (np.datetime64("2026-01-05T00:00"), "2026-01-05"),
        (pd.Timestamp("2026-01-05 09:30"), "2026-01-05 09:30:00"),
        ("007", "007"),
        (" a ", " a "),
        (np.str_("NA"), "NA"),
        ("São".encode(), "São"),
    ],
)
def test_name_of(value, name):
    assert name_of(value) == name
    assert type(name_of(value)) is str
