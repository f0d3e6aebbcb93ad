"""The worker's end of the pipe to the analysis process, which is started on first use."""

from __future__ import annotations

import asyncio
import os
import pickle
import sys
import weakref
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.grid import Model

HUNG_AFTER = 15
"""Seconds for which the process may use no CPU time while it has a question."""
LONGEST_QUESTION = 600


class AnalysisProcess:
    def __init__(self) -> None:
        self._process: Process | None = None
        self._loaded: dict[str, weakref.ref[Model]] = {}
        self._turn = asyncio.Lock()
        self._pulse = -1
        """A pipe, into which the process writes a byte whenever it has worked a little."""

    async def ask(self, model: Model, question: str, *arguments: Any) -> Any:
        """`question` is a method of `AnalysisWorker`. Raises ServiceError if the process dies or
        hangs, and the next question starts a new one."""
        name = model.settings.name
        async with self._turn:
            try:
                if name in self._loaded and self._loaded[name]() is not model:
                    self.stop()  # a new process needs no room for the old model too
                if self._process is None or self._process.returncode is not None:
                    await self._start()
                if name not in self._loaded:
                    await self._exchange(
                        await asyncio.to_thread(pickle.dumps, (name, "load", [model]))
                    )
                    self._loaded[name] = weakref.ref(model)
                return await self._exchange(pickle.dumps((name, question, arguments)))
            except TimeoutError:
                self.stop()
                raise ServiceError("the analysis process hung, and is replaced") from None
            except (OSError, EOFError, RuntimeError) as error:
                self.stop()
                raise ServiceError(f"the analysis process stopped: {error}") from None
            except asyncio.CancelledError:  # its answer would be taken for the next question's
                self.stop()
                raise

    async def _start(self) -> None:
        self.stop()
        self._loaded.clear()
        self._pulse, theirs = os.pipe()
        command = sys.executable, "-P", "-m", __package__, str(theirs)
        try:
            self._process = await asyncio.create_subprocess_exec(
                *command, stdin=PIPE, stdout=PIPE, limit=2**22, pass_fds=[theirs]
            )
        finally:
            os.close(theirs)

    @asynccontextmanager
    async def _while_it_works(self) -> AsyncIterator[None]:
        loop, pulse = asyncio.get_running_loop(), self._pulse

        def feel() -> None:
            if os.read(pulse, 4096) and not idle.expired():
                idle.reschedule(loop.time() + HUNG_AFTER)

        async with asyncio.timeout(LONGEST_QUESTION), asyncio.timeout(HUNG_AFTER) as idle:
            loop.add_reader(pulse, feel)
            try:
                yield
            finally:
                loop.remove_reader(pulse)

    async def _exchange(self, request: bytes) -> Any:
        process = self._process
        assert process and process.stdin and process.stdout
        async with self._while_it_works():
            process.stdin.write(request)
            await process.stdin.drain()
            length = int.from_bytes(await process.stdout.readexactly(8))
            return pickle.loads(await process.stdout.readexactly(length))

    def stop(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError):
                self._process.kill()
            self._process = None
        if self._pulse >= 0:
            os.close(self._pulse)
            self._pulse = -1
