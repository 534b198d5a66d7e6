import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve.benders.master import STEEPEST_CUT, flattened


def test_flattened_cuts_say_the_same_and_keep_the_block_s_cost():
    cuts = sp.csr_array([[0.5, -3, 1], [78_751, 0.1, 1], [-1e12, 0, 1]])
    least = np.array([2.0, 3e5, -7e11])
    flat, flat_least = flattened(cuts, least)
    factor = flat.toarray()[:, -1]
    assert factor[0] == 1
    assert (flat.toarray() / factor[:, None] == cuts.toarray()).all()
    assert (flat_least / factor == least).all()
    assert abs(flat.toarray()[1]).max() <= STEEPEST_CUT
    assert factor.min() > 1e-9  # HiGHS drops what is smaller
