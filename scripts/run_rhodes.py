"""Plan the paper's Rhodes cases: the same as `pypsa-hpp rhodes`."""

import sys

from pypsa_hpp.cli import main

if __name__ == "__main__":
    main(["rhodes", *sys.argv[1:]], prog_name="pypsa-hpp")
