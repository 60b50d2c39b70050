"""A publisher that keeps changing a mutable graph."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


@contextmanager
def writing(pipeline, editor):
    """Until the block ends, nothing else may publish through the pipeline."""
    stop = threading.Event()

    def write():
        while not stop.wait(0.1):
            pipeline.publish_batch(editor.batch(10))

    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(write)
        try:
            yield
        finally:
            stop.set()
        writer.result()
