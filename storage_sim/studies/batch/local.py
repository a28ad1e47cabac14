"""Workers on this machine."""

import os
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from storage_sim.studies.batch.case import Case, Outcome, execute

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A case whose process dies is tried this often.
_ATTEMPTS = 2


class LocalWorkers:
    """Uses at most `count` cores. Processes start when first needed, and stay until `close`.

    They are loky's, which unlike multiprocessing's do not run the caller's script again. Each has
    an executor to itself, so that one that dies takes no other's case with it.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._executors: dict[int, Any] = {}

    def run(self, cases: Mapping[str, Case]) -> Iterator[tuple[str, Outcome]]:
        if self._count == 1:
            yield from ((key, execute(case, 1)) for key, case in cases.items())
            return
        threads = max(1, self._count // len(cases))
        waiting = [(key, 1) for key in reversed([*cases])]
        idle = list(reversed(range(self._count)))
        running: dict[Future[Outcome], tuple[int, str, int]] = {}
        while waiting or running:
            while waiting and idle:
                slot, (key, attempt) = idle.pop(), waiting.pop()
                running[self._submit(slot, cases[key], threads)] = slot, key, attempt
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, key, attempt = running.pop(future)
                idle.append(slot)
                if not isinstance(future.exception(), BrokenExecutor):
                    yield key, future.result()
                elif attempt < _ATTEMPTS:
                    waiting.append((key, attempt + 1))
                else:
                    cause = "Its process died twice. If memory ran out, use fewer --workers."
                    yield key, Outcome(error=cause)

    def _submit(self, slot: int, case: Case, threads: int) -> Future[Outcome]:
        from loky import ProcessPoolExecutor

        if slot not in self._executors:
            self._executors[slot] = ProcessPoolExecutor(
                1, env=_ONE_THREAD, initializer=_prepare_worker, initargs=(os.getpid(),)
            )
        try:
            future: Future[Outcome] = self._executors[slot].submit(execute, case, threads)
        except BrokenExecutor:
            self._executors.pop(slot).shutdown()
            return self._submit(slot, case, threads)
        return future

    def close(self) -> None:
        while self._executors:
            self._executors.popitem()[1].shutdown(kill_workers=True)


def _prepare_worker(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker ends when the parent is killed."""
    from tqdm import tqdm

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # mosaik's progress bars would make a semaphore, which is reported as leaked when a worker ends.
    tqdm.set_lock(threading.RLock())

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
