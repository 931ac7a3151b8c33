import asyncio

from fib.worker import Worker


def test_a_worker_that_wakes_itself_lets_other_tasks_run():
    """As the one for routes does while a suite loads its table, and the lease must be renewed."""
    order = []

    async def run():
        async def reconcile():
            order.append("round")
            if len(order) == 1:
                asyncio.get_running_loop().call_soon(order.append, "other")
            if len(order) < 4:
                worker.wake()

        worker = Worker()
        worker.start(reconcile, recover=lambda: None)
        worker.wake()
        await worker.idle.wait()
        await worker.stop()

    asyncio.run(run())
    assert order == ["round", "other", "round", "round"]
