from detection.kernels import kernel


def test_a_kernel_runs_where_no_folder_can_cache_it(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)

    def double(value):
        return 2 * value

    compiled = kernel()(double)
    assert (compiled(21), compiled.stats.cache_path) == (42, None)
