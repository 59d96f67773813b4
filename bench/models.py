"""Large models with known answers, and scripts that give a peer the same work."""

import itertools
import random
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy
from numpy.typing import NDArray

Keys = tuple[str | int, ...]


@dataclass
class Workload:
    """A model, what its report must say, and perhaps a peer's script."""

    text: str
    # A path into the JSON report, and the number that belongs there.
    expected: dict[Keys, float] = field(default_factory=dict)
    command: str = "solve"
    suffix: str = ".pf"
    verdict: str | None = "product-form"
    options: list[str] = field(default_factory=list)
    # The peer's program, and its script.
    peer: tuple[str, str] | None = None
    # The path of the number that the peer prints, and a Python script that prints its true value.
    reference: tuple[tuple[str, ...], str] | None = None
    # For `derive`: values of the parameters at which the formulas are evaluated.
    point: dict[str, float] = field(default_factory=dict)


def system(components: list[str], shared: list[str]) -> str:
    return " with ".join(components) + " over {" + ", ".join(shared) + "}\n"


def octave(script: str) -> tuple[str, str]:
    return "octave", f"pkg load queueing\n{script}\n"


LINE_NETWORK = """
from line_solver import AG, Exp, Network, OpenClass, Queue, SchedStrategy, Sink, Source
model = Network("open")
source, sink = Source(model, "source"), Sink(model, "sink")
queues = [Queue(model, f"Q{i}", SchedStrategy.FCFS) for i in range(len(SERVICES))]
jobs = OpenClass(model, "jobs")
source.setArrival(jobs, Exp(sum(ARRIVALS)))
routes = model.initRoutingMatrix()
for i, queue in enumerate(queues):
    queue.setService(jobs, Exp(SERVICES[i]))
    routes.set(jobs, jobs, source, queue, ARRIVALS[i] / sum(ARRIVALS))
    routes.set(jobs, jobs, queue, sink, 1 - sum(share for start, _, share in SHARES if start == i))
for start, end, share in SHARES:
    routes.set(jobs, jobs, queues[start], queues[end], share)
model.link(routes)
print(AG(model, "inap", lang="python").get_avg_table())
"""

# LINE has no language for agents, so its solver gets their matrices directly.
LINE_AGENTS = """
import numpy as np
from line_solver.solvers.solver_ag.algorithms.ag_inap import RCATModelData, _inap_solve
matrices = {}
for action, role, start, end, rate in MOVES:
    matrices.setdefault((action, role), np.zeros((STATES, STATES)))[start, end] += rate
partners, sizes = np.array([(k, (k + 1) % COUNT) for k in range(COUNT)]), np.full(COUNT, STATES)
levels = [np.arange(STATES)] * COUNT
model = RCATModelData(matrices, partners, None, [], sizes, COUNT, COUNT, sizes, np.ones(COUNT, int), levels)
print(_inap_solve(model)[0])
"""


def open_network(size: int, kills: bool, for_line: bool = False) -> Workload:
    """Four random routes out of each queue. Loads and flows are drawn first, and the rates follow from them."""
    loads = [random.uniform(0.2, 0.9) for _ in range(size)]
    routes = [
        (source, (source + hop) % size, random.uniform(0.1, 1), kills and order == 3)
        for source in range(size)
        for order, hop in enumerate(random.sample(range(1, size), 4))
    ]
    gained, sent = [0.0] * size, [0.0] * size
    rules: list[list[str]] = [[] for _ in range(size)]
    for source, target, flow, is_kill in routes:
        action = f"a{source}_{target}"
        gained[target] += -flow * loads[target] if is_kill else flow
        sent[source] += flow
        rules[source].append(f"({action}, {flow / loads[source]!r}).Q{source}(n-1) for n > 0")
        rules[target].append(f"({action}, infinity).Q{target}({'max(n-1, 0)' if is_kill else 'n+1'}) for n >= 0")
    arrivals = [max(0, out - into) + random.uniform(0.1, 0.3) for out, into in zip(sent, gained, strict=True)]
    services = [(arrivals[i] + gained[i]) / loads[i] for i in range(size)]
    for i in range(size):
        rules[i].append(f"(e{i}, {arrivals[i]!r}).Q{i}(n+1) for n >= 0")
        rules[i].append(f"(d{i}, {services[i] - sent[i] / loads[i]!r}).Q{i}(n-1) for n > 0")
    text = "".join(f"Q{i}(n) = {rule}\n" for i in range(size) for rule in rules[i])
    text += system([f"Q{i}(0)" for i in range(size)], [f"a{route[0]}_{route[1]}" for route in routes])
    workload = Workload(text, {("components", f"Q{i}", "mean"): load / (1 - load) for i, load in enumerate(loads)})
    shares = [(source, target, flow / loads[source] / services[source]) for source, target, flow, _ in routes]
    if for_line:
        workload.peer = "python", f"ARRIVALS, SERVICES, SHARES = {arrivals}, {services}, {shares}\n{LINE_NETWORK}"
    elif not kills:
        entries = "".join(f"P({source + 1},{target + 1})={share!r};" for source, target, share in shares)
        solve = "[U,R,Q]=qnos(sum(arrivals),1./services,qnosvisits(P,arrivals)); disp(Q(1))"
        workload.peer = octave(f"P=zeros({size});{entries}\narrivals={arrivals};services={services};\n{solve}")
    return workload


def agents(count: int, states: int) -> Workload:
    """A ring of finite agents with random moves, balanced by a cycle of hidden ones."""
    rates = [random.uniform(0.5, 2) for _ in range(count)]
    lines = []
    moves: list[tuple[int, int, int, int, float]] = []
    for k in range(count):
        weights = [random.uniform(0.5, 2) for _ in range(states)]
        surplus = [0.0] * states
        for state, weight in enumerate(weights):
            target, source = random.randrange(states), random.randrange(states)
            lines.append(f"A{k}({state}) = (a{(k - 1) % count}, infinity).A{k}({target})")
            lines.append(f"A{k}({source}) = (a{k}, {weight * rates[k] / weights[source]!r}).A{k}({state})")
            moves += [
                ((k - 1) % count, 1, state, target, 1),
                (k, 0, source, state, weight * rates[k] / weights[source]),
            ]
            for start, end, flow in (state, target, weight * rates[k - 1]), (source, state, weight * rates[k]):
                surplus[start] -= flow
                surplus[end] += flow
        carried = 1 + sum(map(abs, surplus)) / 2
        for state, weight in enumerate(weights):
            carried += surplus[state]
            lines.append(f"A{k}({state}) = (tau, {carried / weight!r}).A{k}({(state + 1) % states})")
            moves.append((count, k, state, (state + 1) % states, carried / weight))
    text = "\n".join(lines) + "\n" + system([f"A{k}(0)" for k in range(count)], [f"a{k}" for k in range(count)])
    peer = "python", f"COUNT, STATES, MOVES = {count}, {states}, {moves}\n{LINE_AGENTS}"
    return Workload(text, {("rates", f"a{k}"): rate for k, rate in enumerate(rates)}, peer=peer)


def sweep(points: int) -> Workload:
    """A G-network of two queues, with the arrival rate varied. One point is a plain `solve`."""
    text = """
        rate = 1
        P(n) = (e, rate).P(n+1) + (back, infinity).P(n+1)
        P(n) = (on, 2).P(n-1) + (kill, 1).P(n-1) for n > 0
        Q(n) = (on, infinity).Q(n+1) + (kill, infinity).Q(max(n-1, 0))
        Q(n) = (back, 0.75).Q(n-1) + (d, 2.75).Q(n-1) for n > 0
        P(0) with Q(0) over {on, kill, back}
    """
    if points == 1:
        return Workload(text)
    # With 21/16 arrivals, the loads are 1/2 and 1/4.
    options = ["--vary", f"rate=0.1:21/16:{points}"]
    return Workload(text, {("rows", points - 1, "measures", 0): 1}, "sweep", verdict=None, options=options)


def symbolic(size: int) -> Workload:
    """Every queue routes to every other, and no parameter has a value."""
    text = f"""
        for i in 1..{size}, j in 1..{size} where i != j {{
          Q[i](n) = (a[i, j], p[i, j]*m[i]).Q[i](n-1) for n > 0
          Q[j](n) = (a[i, j], infinity).Q[j](n+1)
        }}
        for i in 1..{size} {{
          Q[i](n) = (e[i], l[i]).Q[i](n+1)
          Q[i](n) = (d[i], (1 - sum(j in 1..{size} where j != i, p[i, j]))*m[i]).Q[i](n-1) for n > 0
        }}
        Q[1..{size}](0) over {{a[1..{size}, 1..{size}]}}
    """
    queues = range(1, size + 1)
    flows = {i: random.uniform(1, 2) for i in queues}
    point = {f"p_{i}_{j}": random.uniform(0.1, 0.4) / size for i in queues for j in queues if i != j}
    point |= {f"l_{j}": flows[j] - sum(flows[i] * point[f"p_{i}_{j}"] for i in queues if i != j) for j in queues}
    script = f"""
from sympy import Matrix, Symbol
from sympy.polys.matrices import DomainMatrix
traffic = Matrix({size}, {size}, lambda j, i: 1 if i == j else -Symbol(f"p_{{i}}_{{j}}"))
arrivals = Matrix({size}, 1, lambda i, _: Symbol(f"l_{{i}}"))
left, right = DomainMatrix.from_Matrix(traffic).unify(DomainMatrix.from_Matrix(arrivals))
numerators, denominator = left.solve_den(right, method="charpoly")
print(numerators.to_list(), denominator)
"""
    expected: dict[Keys, float] = {("closed_form", "a_1_2"): flows[1] * point["p_1_2"]} if size <= 6 else {}
    return Workload(text, expected, "derive", peer=("python", script), point=point)


def symbolic_tandem(size: int) -> Workload:
    text = f"""
        Q[1](n) = (a[1], rate).Q[1](n+1)
        for i in 2..{size} {{ Q[i](n) = (a[i], infinity).Q[i](n+1) }}
        for i in 1..{size} {{ Q[i](n) = (a[i+1], m[i]).Q[i](n-1) for n > 0 }}
        Q[1..{size}](0) over {{a[2..{size}]}}
    """
    return Workload(text, {("factors", f"Q_{size}", "mean"): 0.5}, "derive", point={"rate": 1, f"m_{size}": 3})


def flushing_ring(size: int) -> Workload:
    """Each queue starts flushes that go round the ring until they meet an empty queue. Every load is 1/2."""
    text = f"""
        for i in 1..{size} {{
          Q[i](n) = (e[i], 2).Q[i](n+1)
          Q[i](n) = (d[i], 2).Q[i](n-1) + (k[mod(i, {size}) + 1], 1).Q[i](n-1) for n > 0
          Q[i](n) = (k[i] -> k[mod(i, {size}) + 1], infinity).Q[i](n-1) for n > 0
          Q[i](0) = (k[i], infinity).Q[i](0)
        }}
        Q[1..{size}](0) over {{k[1..{size}]}}
    """
    return Workload(text, {("components", f"Q_{size}", "mean"): 1, ("rates", "k_1"): 1})


def boucherie(size: int) -> Workload:
    """Cyclic processes of ten states, the last of which stops all the others."""
    text = f"""
        for i in 1..{size} {{
          P[i](n) = (step[i], 1).P[i](mod(n + 1, 10))
          critical Lock stops others: P[i] = 9
        }}
        P[1..{size}](0)
        measure holds = prob(P[1] = 9)
    """
    return Workload(text, {("measures", "holds"): 1 / (9 + size)})


def mean_lengths(demands: list[list[float]], jobs: int) -> list[float]:
    """Mean value analysis of single servers, with `jobs` jobs in each class."""
    times = numpy.array(demands)
    known: dict[tuple[int, ...], NDArray[numpy.float64]] = {}
    for point in itertools.product(range(jobs + 1), repeat=len(demands)):
        lengths = numpy.zeros(times.shape[1])
        for at, count in enumerate(point):
            if count:
                fewer = (*point[:at], count - 1, *point[at + 1 :])
                seen = known.pop(fewer) if at == 0 else known[fewer]
                stays = times[at] * (1 + seen)
                lengths += count * stays / stays.sum()
        known[point] = lengths
    return [float(length) for length in lengths]


def closed_ring(size: int, jobs: int) -> Workload:
    demands = [random.uniform(1, 10) for _ in range(size)]
    text = "".join(
        f"Q{i}(n) = (a{i}, infinity).Q{i}(n+1)\nQ{i}(n) = (a{(i + 1) % size}, {1 / demand!r}).Q{i}(n-1) for n > 0\n"
        for i, demand in enumerate(demands)
    )
    text += system([f"Q{i}({0 if i else jobs})" for i in range(size)], [f"a{i}" for i in range(size)])
    lengths = mean_lengths([demands], jobs)
    peer = octave(f"[U, R, Q] = qncsmva({jobs}, {demands}, ones(1, {size})); disp(Q(1))")
    return Workload(text, {("components", f"Q{i}", "mean"): length for i, length in enumerate(lengths)}, peer=peer)


def multiclass(size: int, classes: int, jobs: int) -> Workload:
    demands = [[round(random.uniform(0.1, 2), 4) for _ in range(size)] for _ in range(classes)]

    def per_class(tag: str, values: list[float]) -> str:
        items = "".join(f'<{tag} customerclass="C{r}">{value}</{tag}>' for r, value in enumerate(values))
        return f"<{tag}s>{items}</{tag}s>"

    text = "<model><parameters><classes>"
    text += "".join(f'<closedclass name="C{r}" population="{jobs}"/>' for r in range(classes)) + "</classes><stations>"
    for i in range(size):
        times, visits = per_class("servicetime", [row[i] for row in demands]), per_class("visit", [1] * classes)
        text += f'<listation name="Q{i}">{times}{visits}</listation>'
    text += "</stations></parameters></model>"
    matrix = ";".join(map(str, demands))
    peer = octave(f"[U, R, Q] = qncmmva({[jobs] * classes}, [{matrix}], ones({classes}, {size})); disp(Q(1))")
    lengths = enumerate(mean_lengths(demands, jobs))
    return Workload(text, {("components", f"Q{i}", "mean"): own for i, own in lengths}, suffix=".jmva", peer=peer)


LINE_RING = """
from line_solver import NC, ClosedClass, Exp, Network, Place, Transition
model = Network("ring")
places = {f"{kind}{i}": Place(model, f"{kind}{i}") for i in range(STAGES) for kind in "WLR"}
moves = [Transition(model, f"t{k}") for k in range(2 * STAGES)]
jobs = ClosedClass(model, "jobs", TOKENS, places["W0"])
routes = model.initRoutingMatrix()
for k, move in enumerate(moves):
    branches = [f"L{k // 2}", f"R{k // 2}"]
    inputs, outputs = (branches, [f"W{(k // 2 + 1) % STAGES}"]) if k % 2 else ([f"W{k // 2}"], branches)
    mode = move.addMode("fire")
    move.setNumberOfServers(mode, 1)
    move.setDistribution(mode, Exp(1 / DEMANDS[k]))
    for name in inputs:
        move.setEnablingConditions(mode, jobs, places[name], 1)
        routes.set(jobs, jobs, places[name], move, 1.0)
    for name in outputs:
        move.setFiringOutcome(mode, jobs, places[name], 1)
        routes.set(jobs, jobs, move, places[name], 1.0)
model.link(routes)
for name, place in places.items():
    place.setState(TOKENS if name == "W0" else 0)
print(NC(model, lang="python").getAvgTable())
"""


def fork_join_ring(stages: int, tokens: int) -> Workload:
    """The two branches of a fork always hold equally many tokens, so they act as one queue."""
    demands = [random.uniform(1, 2) for _ in range(2 * stages)]
    lines = [f"places W{i} = {0 if i else tokens}, L{i}, R{i}" for i in range(stages)]
    for i in range(stages):
        lines.append(f"(fork{i}, {1 / demands[2 * i]!r}): W{i} -> L{i} + R{i}")
        lines.append(f"(join{i}, {1 / demands[2 * i + 1]!r}): L{i} + R{i} -> W{(i + 1) % stages}")
    lengths = enumerate(mean_lengths([demands], tokens))
    text = "net N {\n" + "\n".join(lines) + "\n}\n"
    expected: dict[Keys, float] = {("components", f"{'WL'[i % 2]}{i // 2}", "mean"): own for i, own in lengths}
    peer = f"STAGES, TOKENS, DEMANDS = {stages}, {tokens}, {demands}\n{LINE_RING}"
    return Workload(text, expected, peer=("python", peer))


STORM_MEAN = """
import tempfile
import stormpy
with tempfile.NamedTemporaryFile("w", suffix=".sm") as file:
    file.write(MODEL)
    file.flush()
    program = stormpy.parse_prism_program(file.name, prism_compatibility=True)
[query] = stormpy.parse_properties("R=? [LRA]", program)
chain = stormpy.build_model(program, [query])
print(stormpy.model_checking(chain, query).get_value(chain.initial_states[0]))
"""

# Plain power iteration on the grid of queue lengths: slow, but it shares nothing with either solver.
POWER_MEAN = """
import numpy
size, step = len(RATES) - 1, 1 / (1.05 * sum(RATES))
moves = []
for server, rate in enumerate(RATES):
    source, target = [slice(None)] * size, [slice(None)] * size
    if server > 0:
        source[server - 1], target[server - 1] = slice(1, None), slice(-1)
    if server < size:
        source[server], target[server] = slice(-1), slice(1, None)
    moves.append((tuple(source), tuple(target), rate * step))
weights = numpy.ones([CAPACITY + 1] * size)
mean, last = 0.0, 1.0
while abs(mean - last) > 1e-11 * mean:
    for _ in range(1000):
        flows = [weights[source] * chance for source, _, chance in moves]
        for (source, target, _), flow in zip(moves, flows):
            weights[source] -= flow
            weights[target] += flow
    marginal = weights.reshape(CAPACITY + 1, -1).sum(axis=1)
    mean, last = marginal @ numpy.arange(CAPACITY + 1) / marginal.sum(), mean
print(mean)
"""


def blocking_tandem(size: int, capacity: int) -> Workload:
    """A full queue stops the server before it, so there is no product form and the joint chain must be solved."""
    rates = [round(1 + server / 10, 1) for server in range(size + 1)]
    text, prism = "", "ctmc\nmodule tandem\n" + "".join(f"n{i} : [0..{capacity}];\n" for i in range(size))
    for server, rate in enumerate(rates):
        guards, updates = [], []
        if server > 0:
            text += f"Q{server - 1}(n) = (a{server}, {rate}).Q{server - 1}(n-1) for n > 0\n"
            guards.append(f"n{server - 1} > 0")
            updates.append(f"(n{server - 1}' = n{server - 1} - 1)")
        if server < size:
            text += f"Q{server}(n) = (a{server}, {'infinity' if server else rate}).Q{server}(n+1) for n < {capacity}\n"
            guards.append(f"n{server} < {capacity}")
            updates.append(f"(n{server}' = n{server} + 1)")
        prism += f"[] {' & '.join(guards)} -> {rate} : {' & '.join(updates)};\n"
    text += system([f"Q{i}(0)" for i in range(size)], [f"a{i}" for i in range(1, size)])
    prism += "endmodule\nrewards true : n0; endrewards\n"
    return Workload(
        text,
        verdict="no-product-form",
        peer=("python", f"MODEL = {prism!r}{STORM_MEAN}"),
        reference=(("components", "Q0", "mean"), f"RATES, CAPACITY = {rates}, {capacity}{POWER_MEAN}"),
    )


KINDS: dict[str, Callable[..., Workload]] = {
    "jackson": lambda size: open_network(size, False),
    "gnetwork": lambda size: open_network(size, True),
    "open": lambda size: open_network(size, False, for_line=True),
    "sweep": sweep,
    "agents": agents,
    "symbolic": symbolic,
    "tandem": symbolic_tandem,
    "flushing": flushing_ring,
    "boucherie": boucherie,
    "closed": closed_ring,
    "multiclass": multiclass,
    "net": fork_join_ring,
    "blocking": blocking_tandem,
}


def build(name: str) -> Workload:
    """`name` is a kind and its sizes, such as `agents 100 10`."""
    kind, *sizes = name.split()
    random.seed(1)
    return KINDS[kind](*map(int, sizes))
