"""The analysis process: it answers pickled requests on standard input until that closes."""

import os
import pickle
import signal
import sys

from gridsight_stream.analysis.worker import AnalysisWorker


def main() -> None:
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


try:
    os.nice(10)
    main()
except (BrokenPipeError, EOFError, pickle.UnpicklingError):  # the worker is gone
    os._exit(0)
