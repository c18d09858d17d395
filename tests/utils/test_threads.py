from geord._utils.threads import _controller, single_threaded_blas


def blas_threads():
    return {library["num_threads"] for library in _controller().select(user_api="blas").info()}


def test_analyses_that_overlap_hold_the_limit_until_the_last_ends():
    with _controller().limit(limits=2, user_api="blas"):
        first, second = single_threaded_blas(), single_threaded_blas()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}
