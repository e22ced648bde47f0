"""The pool of large arrays."""

import weakref

from flpy.kernels.memory import Pool, empty


def test_memory_is_lent_again_only_when_no_view_of_it_is_left():
    with Pool().in_use():
        first = empty(400, 1000)
        address, corner = first.ctypes.data, first[3:, 5].T
        del first
        second = empty(400, 1000)
        assert second.ctypes.data != address
        del corner
        assert empty(390, 1000).ctypes.data == address


def test_an_array_outlives_its_pool_and_does_not_keep_it():
    pool = Pool()
    with pool.in_use():
        kept = empty(400, 1000)
    kept[:], gone = 7, weakref.ref(pool)
    del pool
    assert gone() is None
    assert (kept == 7).all()
    assert empty(400, 1000).flags.owndata
