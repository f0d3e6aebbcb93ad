"""The worker's end of the pipe to the analysis process, which is started on first use."""

from __future__ import annotations

import asyncio
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import Any

from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.grid import Model


class AnalysisProcess:
    def __init__(self) -> None:
        self._process: Process | None = None
        self._loaded: dict[str, Model] = {}
        self._turn = asyncio.Lock()

    async def ask(self, model: Model, question: str, *arguments: Any) -> Any:
        """`question` is a method of `AnalysisWorker`. Raises ServiceError if the process dies."""
        name = model.settings.name
        async with self._turn:
            try:
                if self._loaded.get(name, model) is not model:
                    self.stop()  # a new process needs no room for the old model too
                if self._process is None or self._process.returncode is not None:
                    self._loaded.clear()
                    command = sys.executable, "-P", "-m", __package__
                    self._process = await asyncio.create_subprocess_exec(
                        *command, stdin=PIPE, stdout=PIPE, limit=2**22
                    )
                if self._loaded.get(name) is not model:
                    await self._exchange(
                        await asyncio.to_thread(pickle.dumps, (name, "load", [model]))
                    )
                    self._loaded[name] = model
                return await self._exchange(pickle.dumps((name, question, arguments)))
            except (OSError, EOFError, RuntimeError) as error:
                self.stop()
                raise ServiceError(f"the analysis process stopped: {error}") from None
            except asyncio.CancelledError:  # its answer would be taken for the next question's
                self.stop()
                raise

    async def _exchange(self, request: bytes) -> Any:
        assert self._process and self._process.stdin and self._process.stdout
        self._process.stdin.write(request)
        await self._process.stdin.drain()
        length = int.from_bytes(await self._process.stdout.readexactly(8))
        return pickle.loads(await self._process.stdout.readexactly(length))

    def stop(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError):
                self._process.kill()
            self._process = None
