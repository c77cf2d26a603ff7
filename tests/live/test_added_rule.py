"""The input, credit and charge of `examples/fuel_stock.py`, on Kafka."""

import asyncio
from functools import partial

import pytest

from tests.calculators.market import test_new_rule as example
from tests.support import write_files


@pytest.mark.slow
async def test_it_is_settled_corrected_explained_and_balanced(pipeline, tmp_path):
    pipeline.start = partial(pipeline.start, program=[example.EXAMPLE])
    await pipeline.worker("a", "--whole-market")
    await pipeline.run("publish", write_files(tmp_path / "in", **example.GIVEN))
    assert example.amounts(await pipeline.export()) == example.FIRST
    await pipeline.run("publish", write_files(tmp_path / "fix", **example.CORRECTION))
    exported = await pipeline.export()
    assert example.amounts(exported) == example.CORRECTED
    await asyncio.to_thread(example.assert_explained_and_balanced, exported)
