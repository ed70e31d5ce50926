"""The recall that a run claims, against the exact answer, on inputs that could fool a sample."""

import numpy as np
import pytest

from spark_kcenter import thin
from spark_kcenter.thinning.by_radius import recall

RADIUS = 4
D = 48


def moved(points, length, random):
    directions = random.normal(size=points.shape)
    return points + length * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def near_copies_behind_exact_ones(random):
    originals = random.normal(size=(2500, D))
    pairs = np.r_[originals, moved(originals, 0.9 * RADIUS, random)]
    return np.r_[pairs, pairs]


def near_copies_behind_nearer_ones(random):
    return moved(near_copies_behind_exact_ones(random), 0.01, random)


def few_copies(random):
    originals = random.normal(size=(12_000, D))
    return np.r_[originals, originals[:30], moved(originals[30:70], 0.95 * RADIUS, random)]


def a_heap_beside_near_copies(random):
    originals = random.normal(size=(3000, D))
    return np.r_[originals, moved(originals, 0.9 * RADIUS, random), originals[:1].repeat(4000, 0)]


def chains(random):
    links = [random.normal(size=(2000, D))]
    for _ in range(4):
        links.append(moved(links[-1], 0.9 * RADIUS, random))
    return np.concatenate(links)


def tight_topics(random):
    topics = 3 * random.normal(size=(40, D))
    originals = topics[random.integers(40, size=8000)] + 0.7 * random.normal(size=(8000, D))
    copies = moved(originals[:2000], random.uniform(0, RADIUS, (2000, 1)), random)
    return np.r_[originals, copies]


@pytest.mark.parametrize("is_shuffled", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        near_copies_behind_exact_ones,
        near_copies_behind_nearer_ones,
        few_copies,
        a_heap_beside_near_copies,
        chains,
        tight_topics,
    ],
)
def test_the_aim_is_met_and_the_claim_is_true(make, is_shuffled, random, monkeypatch):
    monkeypatch.setattr(recall, "CHEAP_WORK", 0)
    points = make(random).astype(np.float32)
    priority = random.random(len(points)) if is_shuffled else None
    exact = thin(points, RADIUS, priority=priority, recall=1)
    result = thin(points, RADIUS, priority=priority, recall=0.95)
    assert not result.exact

    droppable = len(points) - exact.count
    found = (len(points) - result.count) / droppable
    luck = 2 / droppable + 0.01  # two rows, and the error of a sample of 480
    assert found >= 0.95 - 2 / droppable
    assert 0.95 <= result.recall <= found + luck
