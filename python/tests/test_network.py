import math
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import prodform
import pytest


def means(model: prodform.Model, **parameters: float) -> list[float]:
    return [own.mean for own in model.solve(**parameters).components.values()]


def mean_value_analysis(demands: np.ndarray, populations: tuple[int, ...]) -> np.ndarray:
    queues = {}
    for jobs in np.ndindex(*(count + 1 for count in populations)):
        queues[jobs] = np.zeros(demands.shape[1])
        for kind in np.flatnonzero(jobs):
            times = demands[kind] * (1 + queues[tuple(count - (at == kind) for at, count in enumerate(jobs))])
            queues[jobs] += jobs[kind] * times / times.sum()
    return queues[populations]


def test_a_thousand_open_stations_agree_with_the_traffic_equations() -> None:
    random, size = np.random.default_rng(1), 1000
    routing = random.random((size, size)) * (random.random((size, size)) < 0.003) / 12
    arrivals = random.random(size)
    flows = np.linalg.solve(np.eye(size) - routing.T, arrivals)
    rates = flows + 1 + random.random(size)
    assert means(prodform.network(rates=rates, routing=routing, arrivals=arrivals)) == pytest.approx(
        flows / (rates - flows), rel=1e-9
    )


@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-9), ("f4", 1e-5)])
@pytest.mark.parametrize("seed", range(5))
def test_closed_classes_with_rounded_routing_agree_with_mva(seed: int, dtype: str, tolerance: float) -> None:
    random = np.random.default_rng(seed)
    routing, rates = random.random((2, 6, 6)).astype(dtype), 1 + random.random((2, 6))
    routing /= routing.sum(axis=2, keepdims=True)
    visits = np.array([np.linalg.matrix_power(own.astype(float), 60)[0] for own in routing])
    expected = pytest.approx(mean_value_analysis(visits / rates, (3, 2)), rel=tolerance)
    assert means(prodform.network(rates=rates, routing=routing, populations=[3, 2], disciplines="ps")) == expected
    assert means(prodform.network(demands=visits / rates, populations=[3, 2], disciplines="ps")) == expected


def test_servers_and_delays() -> None:
    model = prodform.network(rates=[1, 2], routing=[[0, 1], [0, 0]], arrivals=[1, 0], servers=[2, math.inf])
    assert means(model) == pytest.approx([4 / 3, 1 / 2])


def test_arrivals_at_several_stations_and_a_shared_routing() -> None:
    model = prodform.network(
        rates=[[4, 8], [2, 8]], routing=[[0, 1], [0, 0]], arrivals=[[1, 1], [0.5, 1.5]], disciplines="ps"
    )
    assert means(model) == pytest.approx([1, 1])


def test_an_open_class_slows_a_closed_one() -> None:
    demands = np.array([[0.5, 0.25], [1, 2]])
    model = prodform.network(demands=demands, arrivals=[1, 0], populations=[0, 3], disciplines="ps")
    closed = mean_value_analysis(demands[1:] / (1 - demands[0]), (3,))
    assert means(model) == pytest.approx(closed + demands[0] * (1 + closed) / (1 - demands[0]))


def test_jobs_switch_class() -> None:
    routing = np.zeros((2, 1, 2, 1))
    routing[0, 0, 1, 0] = 0.5
    model = prodform.network(rates=[[4], [2]], routing=routing, arrivals=[[1], [0]], disciplines="ps")
    assert means(model) == pytest.approx([1])


def test_a_class_without_jobs_and_a_station_without_visits_are_empty() -> None:
    model = prodform.network(demands=[[1, 1, 0], [1, 2, 0]], populations=[2, 0], disciplines="ps")
    assert means(model) == pytest.approx([1, 1, 0])


def test_fractions_are_not_rounded() -> None:
    stay = 1 - Fraction(1, 10**15)
    model = prodform.network(rates=[2 * 10**15], routing=[[stay]], arrivals=[1])
    assert means(model) == pytest.approx([1])


def test_entries_may_be_parameters_and_arrays_may_be_frames() -> None:
    routing = pd.DataFrame([[0, 1], [1, 0]])
    model = prodform.network(rates=["2*mu", 1.0], routing=routing, populations="N", stations=["exit", 'a "b"'])
    assert means(model, mu=0.5, N=4) == pytest.approx([2, 2])
    assert list(model.solve(mu=1, N=1).components) == ["exit", 'a "b"']


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rates": None}, "either `rates` or `demands`"),
        ({"rates": []}, "must have the shape"),
        ({"rates": [[1, 2], [3]]}, "differ in length"),
        ({"rates": [1, -2]}, "`rates[1]` must be a number, at least 0"),
        ({"rates": [1, math.nan]}, "`rates[1]` must be finite"),
        ({"rates": [1, 0]}, "to station S1, where its rate is 0"),
        ({"rates": [1, "2 # 3"]}, "`rates[1]` must be a number or a formula"),
        ({"routing": np.eye(3)}, "shape (2, 2), not (3, 3)"),
        ({"routing": [[0.5, 0.6], [0, 0]]}, "`routing[0]` add up to 1.1"),
        ({"routing": [[0, 1], [-0.1, 0]]}, "`routing[1, 0]` must be a number, at least 0"),
        ({"routing": [[0, math.nan], [0, 0]]}, "`routing[0, 1]` must be finite"),
        ({"arrivals": 1}, "`arrivals` must have the shape (2,)"),
        ({"arrivals": [0, 0]}, "no jobs"),
        ({"arrivals": None}, "give `arrivals`"),
        ({"populations": 2}, "both arrivals and a population"),
        ({"arrivals": None, "populations": 2.5}, "whole number"),
        ({"arrivals": None, "populations": 2}, "closed"),
        ({"servers": [1, 0]}, "`servers[1]` must be at least 1"),
        ({"disciplines": "fifo"}, "one of fcfs"),
        ({"stations": ["A", "A"]}, "more than once"),
        ({"stations": ["A", "B\nC"]}, "one line"),
        ({"classes": ["A", "B"]}, "list of 1 names"),
    ],
)
def test_a_bad_array_is_named(changes: dict[str, object], message: str) -> None:
    good = {"rates": [2, 3], "routing": [[0, 1], [0, 0]], "arrivals": [1, 0]}
    with pytest.raises(prodform.Error, match=re.escape(message)):
        prodform.network(**(good | changes)).solve()
