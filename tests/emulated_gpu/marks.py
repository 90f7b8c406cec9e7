"""The tests of one precision stay in one process, so that its kernels are compiled once."""

import pytest

SMALL_GRIDS = pytest.mark.filterwarnings("ignore:(?s).*low occupancy")
IN_FLOAT32, IN_FLOAT64 = map(pytest.mark.xdist_group, ("float32", "float64"))
DTYPES = pytest.param("float32", marks=IN_FLOAT32), pytest.param("float64", marks=IN_FLOAT64)
