"""Several shards' models: averaged to serve, and chosen from to move."""

import json
from pathlib import Path

import pytest

import streamrecal as sr
from streamrecal.serving.models import Models
from streamrecal.steps.methods import build_method
from streamrecal.stream import moving
from streamrecal.stream.files import read_state
from streamrecal.stream.saved import edition_of, open_state
from tests.connectors.command import run
from tests.engine.streams import batch_of

from .streams import late, next_from, plain, saved, trained
from .test_load import RELEASED, Own


def merged(shards):
    return list(moving.merged([moving.checked(shard.snapshot()) for shard in shards]))


def test_shards_are_averaged_by_their_events():
    shards = [trained(plain(300)), trained(plain(100, 1, error=-1) + plain(50, segment="b"))]
    first, second = (next_from(shard, {"hint": 0.4}) for shard in shards)
    models = Models(edition_of(shards))
    assert first > second + 0.1
    assert models.predict(0.4) == pytest.approx(0.75 * first + 0.25 * second)
    assert models.predict(0.4, segment="b") == next_from(shards[1], {"hint": 0.4, "segment": "b"})
    assert sum(models.predict(probs={"a": 0.4, "b": 0.6}).values()) == pytest.approx(1)


def test_the_idle_copies_of_a_warm_start_do_not_count():
    history, shards = trained(plain(2000)), [trained([]) for _ in range(3)]
    for shard in shards:
        shard.warm_start(open_state(history.snapshot()))
    assert Models(edition_of(shards)).predict(0.4) == next_from(history, {"hint": 0.4})
    shards[1].take(batch_of(plain(300, error=-2)))
    models = Models(edition_of([open_state(shard.snapshot()) for shard in shards]))
    assert models.predict(0.4) == next_from(shards[1], {"hint": 0.4}) < 0.3
    assert open_state(merged(shards)).learners()[""].learned() == 2300


@pytest.mark.parametrize("step", [build_method("auto", context=["shop"]), Own()], ids=str)
def test_moving_takes_each_segments_most_trained_model(step):
    shards = [
        trained(plain(size, size, segment="a") + plain(300 - size, segment="b"), step)
        for size in (100, 200, 0)
    ]
    moved = trained([], step)
    moved.restore(merged(shards))
    moved.warm_start(moved)
    for segment, shard in (("a", shards[1]), ("b", shards[2])):
        ours, theirs = moved.learners()[segment], shard.learners()[segment]
        assert (ours.dump(), ours.pages(False)) == (theirs.dump(), theirs.pages(False))


def test_a_lone_shard_is_saved_with_its_open_windows():
    shard, _ = late(400, "negative")
    assert merged([shard]) == list(shard.snapshot())


def test_a_state_that_lacks_a_record_is_not_saved():
    state = [record for record in late(400, "drop")[0].snapshot() if record[0] != b"events/0"]
    with pytest.raises(sr.StateError, match="missing"):
        moving.checked(state)


def test_saving_replaces_only_a_state_file(tmp_path):
    old, new = (saved(trained(plain(size)), tmp_path / f"{size}.state") for size in (5, 9))
    config = tmp_path / "worker.toml"
    config.write_text("shards = 1")
    for target, message in ((config, "is no state file"), ("-", "needs the name")):
        result = run("state", new, "--save", target)
        assert (result.status, message in result.err) == (2, True)
    assert config.read_text() == "shards = 1"
    assert run("state", new, "--save", old).status == 0
    assert sr.load(old).segments == {"": 9}


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.state")), ids=lambda path: path.stem)
def test_a_released_file_is_saved_whole(path, tmp_path):
    copy = Path(tmp_path, "copy")
    (before,) = json.loads(run("state", path, "--json", "--save", copy).out)
    (after,) = json.loads(run("state", copy, "--json").out)
    assert after == before | {"source": str(copy), "release": sr.__version__}
    assert list(open_state(read_state(copy)).snapshot()) == list(
        open_state(read_state(path)).snapshot()
    )
