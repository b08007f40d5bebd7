"""How a process shares the machine."""

import gc
import os
import sys

# The matrices are small, and spinning BLAS threads would starve the other nodes.
ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT_BYTES = 32 * 2**20
_USUAL_THRESHOLDS = gc.get_threshold()
_LOADING_OBJECTS = 500_000  # between collections: more than the dashboard's code makes
_SWITCH_INTERVAL_S = 0.001  # how long a node's urgent thread may wait for the interpreter; Python's default is 5 ms


def use_one_blas_thread() -> None:
    """Holds for this process only if NumPy is not loaded yet; always for its children."""
    os.environ.update({**ONE_BLAS_THREAD, **os.environ})


def load_quickly() -> None:
    """Until ``tune_process``. Loading code leaves little garbage, and looking for it takes a seventh of the time."""
    gc.set_threshold(_LOADING_OBJECTS)


def _keep_freed_memory() -> None:
    """glibc hands each freed array of a beat's size back to the system, and then pays to map it in again."""
    import ctypes

    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt is not None:
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES // 2)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)


def tune_process() -> None:
    """For a process of our own, once its code is loaded."""
    _keep_freed_memory()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()  # a full collection would otherwise walk every module, and stall the node for tens of ms
    gc.set_threshold(*_USUAL_THRESHOLDS)
