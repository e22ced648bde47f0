import numpy as np


def test_ssb_matches_flr(ple4, flr_table):
    expected = flr_table("ple4_derived").query("stock == 'ple4' and quantity == 'ssb'")
    np.testing.assert_allclose(ple4.ssb(), expected.value, rtol=1e-12)
