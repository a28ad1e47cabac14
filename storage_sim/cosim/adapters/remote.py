"""Serves a simulator over mosaik's network protocol."""

import asyncio
import sys

import mosaik_api_v3
from mosaik_api_v3.connection import Channel


async def serve(simulator: mosaik_api_v3.Simulator, host: str, port: int, *, listen: bool) -> None:
    """Connect to mosaik, or wait for it, and answer until its world ends."""
    if not listen:
        await mosaik_api_v3.run_as_client(simulator, host, port)
        return
    # mosaik's own server announces itself before it listens, which is too early to connect.
    channels: asyncio.Queue[Channel] = asyncio.Queue()
    server = await asyncio.start_server(
        lambda reader, writer: channels.put_nowait(Channel(reader, writer)), host, port
    )
    print(f"Waiting for mosaik on {host}:{port}", file=sys.stderr, flush=True)
    channel = await channels.get()
    server.close()
    try:
        await mosaik_api_v3.run_simulator(channel, simulator, api_compliant=True)
    finally:
        await channel.close()  # type: ignore[no-untyped-call]
