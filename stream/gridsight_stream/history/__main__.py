"""Answer one pickled question on standard input, for a route. The events need not wait for it."""

import os
import pickle
import sys

import orjson

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.results.records import VERSION
from gridsight_stream.history.past import History
from gridsight_stream.runtime.errors import ServiceError


def main() -> int:
    connection, name, question, arguments = pickle.load(sys.stdin.buffer)
    try:
        answer = getattr(History.on_topic(connection, name), question)(**arguments)
    except (InputError, ServiceError) as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        return 2 if isinstance(error, InputError) else 3
    sys.stdout.buffer.write(orjson.dumps({"version": VERSION} | answer.to_dict()))
    return 0


os.nice(10)
sys.exit(main())
