"""The client for asyncio."""

import asyncio
import inspect

import pytest

import hedge


def run(address, work, **options):
    async def main():
        async with hedge.connect_async(address, **options) as client:
            return await asyncio.wait_for(work(client), 120)

    return asyncio.run(main())


def test_it_has_the_methods_of_the_blocking_client():
    def methods(kind):
        members = inspect.getmembers(kind, inspect.isfunction)
        return {name: list(inspect.signature(method).parameters) for name, method in members if name[0] != "_"}

    assert methods(hedge.AsyncClient) == methods(hedge.Client)


def test_tasks_share_a_connection(client, address):
    async def work(client):
        requests = [client.normalize("peano", f"plus(s(z), {n})" if n != 7 else "f(") for n in range(3000)]
        return await asyncio.gather(*requests, return_exceptions=True)

    results = run(address, work)
    assert isinstance(results.pop(7), hedge.ParseError)
    assert results == [f"s({n})" for n in range(3000) if n != 7]


def test_pipelines_and_streams(client, address):
    async def pairs():
        for n in range(5000):
            yield n, f"plus(s(z), {n})"

    async def work(client):
        assert await client.put_many("c", pairs()) == 5000
        terms = (term async for _, term in client.scan("c"))
        assert [result async for result in client.normalize_many("peano", terms)] == [f"s({n})" for n in range(5000)]
        assert (await client.wait(await client.bulk("peano", "c", "d"))).done == 5000
        return [answer["X"].value async for _, answer in client.match(None, "d", "s(X)")]

    assert run(address, work) == list(range(5000))


def test_cancelling_a_task_cancels_its_work(client, address):
    async def work(client):
        endless = asyncio.gather(client.normalize("peano", "loop"), client.normalize("peano", "loop"))
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(endless, 0.1)
        return await client.normalize("peano", "plus(z, z)")

    assert run(address, work) == "z"


def test_failures(serve, tmp_path):
    async def ping(client):
        await client.ping()

    async def spin(client):
        await client.load("p", "loop ==> loop.")
        await client.normalize("p", "loop")

    with serve("--token", "secret", listen=f"unix:{tmp_path}/socket") as (address, daemon):
        with pytest.raises(hedge.AuthError):
            run(address, ping, token="wrong")
        with pytest.raises(hedge.ConnectionFailed, match="silent"):
            run(address, spin, token="secret", timeout=0.5)

        async def lose(client):
            asyncio.get_running_loop().call_later(0.2, daemon.kill)
            await spin(client)

        with pytest.raises(hedge.ConnectionFailed):
            run(address, lose, token="secret")
    with pytest.raises(hedge.ConnectionFailed, match="cannot connect"):
        run(address, ping)


def test_cancelling_a_connecting_task_does_not_fail_other_tasks(serve, tmp_path):
    async def work(client):
        for turns in range(8):
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(client.query(None, "between(1, 10000000000, _), fail"), 0.02)
            first, second = asyncio.create_task(client.ping()), asyncio.create_task(client.normalize(None, "a"))
            for _ in range(turns):
                await asyncio.sleep(0)
            first.cancel()
            assert await second == "a"

    with serve(listen=f"unix:{tmp_path}/socket") as (address, _):
        run(address, work)
