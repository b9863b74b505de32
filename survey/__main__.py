import os
import sys

if __name__ == "__main__":
    # Before NumPy loads: budgets are CPU times on one thread, and threads don't survive a fork.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    from survey.cli import main

    sys.exit(main())
