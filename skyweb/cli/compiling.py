"""`python -m skyweb.cli.compiling`: fill the cache of kernels, for processes that start later."""

from multiprocessing import get_context

from skyweb.cli.startup import explain_compiling, load_engine


def main() -> None:
    """Two processes meet the kernels in different orders, and each loads what the other made."""
    load_engine()
    from detection.simulation.warm_up import warm_up_thermal, warm_up_visible

    other = get_context("fork").Process(target=warm_up_visible, daemon=True)
    other.start()
    explain_compiling()
    warm_up_thermal()
    other.join()


if __name__ == "__main__":
    main()
