import os

# The networks are tiny, and torch's idle threads would compete with the kernels.
os.environ.setdefault("OMP_NUM_THREADS", "1")
