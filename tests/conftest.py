import gc
import os

# The tests already fill the cores, and BLAS threads that wait for work keep theirs busy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# numba and pytest keep millions of objects, which the collector would go through again and again.
gc.set_threshold(50_000, 20, 100)
