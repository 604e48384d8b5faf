import os
import sys

if __name__ == "__main__":
    # `python -m` lets files in the working folder shadow modules, here and in a sweep's workers.
    if sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(__file__)):  # noqa: PTH109, PTH120
        del sys.path[0]

    from fracell.cli import main

    main()
