"""The client for asyncio."""

from __future__ import annotations

import asyncio
from collections.abc import Generator
from typing import TYPE_CHECKING, Any

from hedge._async_connection import AsyncConnection
from hedge._verbs import Verbs

if TYPE_CHECKING:
    from typing_extensions import Self


def connect_async(
    address: str = "127.0.0.1:7457", *, token: str | None = None, timeout: float | None = None
) -> AsyncClient:
    """Makes an asyncio client, from the same arguments as `connect`. Await the result, or use it in `async with`."""
    return AsyncClient(address, token=token, timeout=timeout)


class AsyncClient(Verbs):
    """One connection, which an event loop's tasks may share. Their requests are pipelined, and answered in order."""

    def __init__(self, address: str, *, token: str | None = None, timeout: float | None = None) -> None:
        super().__init__(AsyncConnection(address, token, timeout), asyncio.sleep)

    async def close(self) -> None:
        self._link.close()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Self:
        await self._link.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
