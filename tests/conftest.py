import os
import signal

# Tests run side by side, one per core.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored. The processes that we interrupt would inherit
# that, but not a handler.
signal.signal(signal.SIGINT, signal.default_int_handler)
