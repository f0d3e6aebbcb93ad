"""The analysis process: it answers pickled requests on standard input until that closes."""

import os
import pickle
import signal
import sys


def _give_a_pulse(pipe: int) -> None:
    """The signal's handler in C writes to the pipe, so this goes on during a long kernel too."""
    os.set_blocking(pipe, False)
    signal.set_wakeup_fd(pipe, warn_on_full_buffer=False)
    signal.signal(signal.SIGPROF, lambda *_: None)
    signal.siginterrupt(signal.SIGPROF, False)
    signal.setitimer(signal.ITIMER_PROF, 0.1, 0.1)


def main() -> None:
    _give_a_pulse(int(sys.argv[1]))
    from gridsight_stream.analysis.worker import AnalysisWorker
    from gridsight_stream.runtime import memory

    for number in (signal.SIGINT, signal.SIGHUP):  # these are for the worker
        signal.signal(number, signal.SIG_IGN)
    workers: dict[str, AnalysisWorker] = {}
    while True:
        name, question, arguments = pickle.load(sys.stdin.buffer)
        if question == "load":
            workers[name], answer = AnalysisWorker(*arguments), None
        else:
            answer = getattr(workers[name], question)(*arguments)
        data = pickle.dumps(answer)
        sys.stdout.buffer.write(len(data).to_bytes(8) + data)
        sys.stdout.buffer.flush()
        memory.give_back()


try:
    os.nice(10)
    main()
except (BrokenPipeError, EOFError, pickle.UnpicklingError):  # the worker is gone
    os._exit(0)
