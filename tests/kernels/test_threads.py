"""Sharing the cores with BLAS."""

from contextlib import ExitStack

from threadpoolctl import threadpool_info

from spark_kcenter.kernels.threads import one_blas_thread


def test_overlapping_limits_on_blas_restore_what_the_first_found():
    def blas_threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    before = blas_threads()
    first, second = ExitStack(), ExitStack()
    first.enter_context(one_blas_thread)
    second.enter_context(one_blas_thread)
    first.close()
    assert blas_threads() == {1}
    second.close()
    assert blas_threads() == before
