"""`python -m skyweb.cli.compiling [METHOD...]`: compile kernels for processes that start later."""

import sys

from detection.simulation.warm_up import warm_up

if __name__ == "__main__":
    warm_up(*sys.argv[1:])
