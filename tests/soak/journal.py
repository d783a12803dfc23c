"""What the soak's threads have done, and what went wrong in them."""
import collections
import threading
import traceback


class Journal:
    def __init__(self):
        self.counts, self.failures = collections.Counter(), []
        self.failed = threading.Event()
        self._lock = threading.Lock()

    def count(self, *kinds, amount=1):
        with self._lock:
            for kind in kinds:
                self.counts[kind] += amount

    def start(self, work, *arguments):
        """Runs `work` on a thread, which it returns. An exception there fails the soak."""
        def run():
            try:
                work(*arguments)
            except Exception:
                self.failures.append(traceback.format_exc())
                self.failed.set()
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread
