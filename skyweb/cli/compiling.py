"""`python -m skyweb.cli.compiling`: fill the cache of kernels, for processes that start later."""

from skyweb.cli.startup import explain_compiling, load_engine


def main() -> None:
    load_engine()
    explain_compiling()
    from detection.warm_up import warm_up

    warm_up()


if __name__ == "__main__":
    main()
