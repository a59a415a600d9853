"""Settings of the whole process, which a program may make and a library must not."""

import atexit
import gc
import os
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # of glibc's `mallopt`
_OBJECTS_OF_LIBRARIES = 1_000_000
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_MOST_BYTES = 2**31 - 1
_HUGE_BYTES = 2**25  # a larger array is still given back, or a million bonds would leave gigabytes in gaps


def tune_process() -> None:
    """Call it before NumPy loads."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and threads only slow them
    # By default each few hundred new objects start a collection, which would cost a large day over a second.
    gc.set_threshold(_OBJECTS_OF_LIBRARIES)
    gc.callbacks.append(_collect_more_often)
    atexit.register(gc.freeze)  # or the interpreter spends a second on a last collection


def _collect_more_often(*_: object) -> None:
    """Only the first collection waits so long, since what loading the libraries makes is not garbage."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def reuse_freed_memory() -> None:
    """Have NumPy and Arrow share one heap that keeps what is freed. Call it before Arrow loads, and not in a server.

    Each can then use what the other has freed. That lowers the peak of a day of 100,000 bonds from 1.88 to 1.76 GB.
    It saves no time that can be measured.
    """
    if platform.libc_ver()[0] == "glibc":
        import ctypes

        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        for option, value in ((_TRIM_THRESHOLD, _MOST_BYTES), (_MMAP_THRESHOLD, _HUGE_BYTES), (_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(option, value)
