"""The short version of `python -m benchmarks.kafka faults`."""

import pytest

from .faults import KINDS, Setup, run_faults

pytestmark = pytest.mark.broker


@pytest.mark.parametrize("joined", [True, False], ids=["two topics", "one topic"])
def test_exactly_once_through_every_kind_of_fault(rig, broker, joined):
    kinds = KINDS if joined else reversed(KINDS)
    report = run_faults(rig, broker, kinds, Setup(joined), seed=int(joined))
    assert report["faults"].keys() == set(KINDS)
