import numpy as np
import pytest

from storage_sim.kernels import _elementwise

SPECIAL = [0.0, -1.0, 1e-300, np.inf, -np.inf, np.nan]
# Every pair of special values, as the strided columns of a table.
A, B = np.array([(a, b) for a in SPECIAL for b in SPECIAL]).T


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("minimum", (A, B)), ("maximum", (A, B)), ("clip", (A, -0.5, 0.5)), ("exp", (A,))],
)
def test_equals_numpy(name, arguments):
    ours, numpys = (getattr(module, name)(*arguments) for module in (_elementwise, np))
    np.testing.assert_allclose(ours, numpys, rtol=1e-15)


@pytest.mark.parametrize("function", [_elementwise.minimum, _elementwise.maximum])
def test_refuses_unequal_lengths(function):
    with pytest.raises(ValueError, match="36 and 35"):
        function(A, B[1:])
