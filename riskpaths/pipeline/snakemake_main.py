"""`python -m snakemake`, less two seconds of garbage collection and waiting."""

import gc
import threading

if __name__ == "__main__":
    gc.set_threshold(100_000)
    from snakemake.cli import main

    try:
        main()
    finally:
        # Its scheduler leaves a timer running, for which Python would wait before it exits.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        gc.freeze()
