"""Queueing networks from arrays, by writing the station language."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Literal

from ._errors import InvalidValueError, needs
from ._model import Model, loads

if TYPE_CHECKING:
    from ._arrays import Entries, Routes

Discipline = Literal["fcfs", "ps", "lcfs", "delay"]
_DISCIPLINES = ("fcfs", "ps", "lcfs", "delay")


def network(
    *,
    rates: object = None,
    demands: object = None,
    routing: object = None,
    arrivals: object = None,
    populations: object = None,
    servers: object = 1,
    disciplines: Discipline | Sequence[Discipline] = "fcfs",
    stations: Sequence[str] | None = None,
    classes: Sequence[str] | None = None,
) -> Model:
    """An open, closed or mixed network of M stations and R classes, from arrays or nested lists.

    With one class, leave out the axis of length R. Except in `routing`, an entry may be a formula in parameters.

    Args:
        rates: (R, M) service rates; 0 where a class does not go.
        demands: instead of rates, the service time of all a job's visits together.
        routing: (M, M) or (R, M, M) probabilities from station to station, or (R, M, R, M) if jobs switch class.
            What a row leaves over exits. Without it, a job visits each station that serves its class.
        arrivals: (R, M) rates of arrival from outside; without `routing`, (R,).
        populations: (R,) numbers of jobs. They start at the first station that serves their class.
        servers: one number or (M,). `math.inf` makes a delay station.
        disciplines: one or (M,).
        stations: their names. The default is `S0`, `S1` and so on.
        classes: their names. The default is `job`, or `C0`, `C1` and so on.
    """
    with needs("numpy"):
        from . import _arrays
    if (rates is None) == (demands is None):
        raise InvalidValueError("give either `rates` or `demands`")
    if arrivals is None and populations is None:
        raise InvalidValueError("give `arrivals` for open classes, or `populations` for closed ones")
    form, given = ("rate", rates) if demands is None else ("demand", demands)
    shape = _arrays.array(f"{form}s", given).shape
    if len(shape) not in (1, 2) or 0 in shape:
        raise InvalidValueError(f"`{form}s` must have the shape (stations,) or (classes, stations), not {shape}")
    by_class, size = shape[:-1], shape[-1]
    count = math.prod(by_class)

    service = _arrays.entries(f"{form}s", given, shape)
    routes = None if routing is None else _arrays.routes(routing, count, size)
    streams = {} if arrivals is None else _arrays.entries("arrivals", arrivals, by_class if routes is None else shape)
    jobs = {} if populations is None else _arrays.entries("populations", populations, by_class, whole=True)
    places = _labels("stations", stations, [f"S{at}" for at in range(size)])
    kinds = _labels("classes", classes, [f"C{at}" for at in range(count)] if by_class else ["job"])

    lines = _stations(places, _arrays.servers(servers, size), disciplines)
    writer = _Writer(places, kinds, form, service, routes)
    return loads("\n".join([*lines, *writer.statements(streams, jobs), ""]))


def _labels(what: str, names: Sequence[str] | None, default: list[str]) -> list[str]:
    if names is None:
        return default
    if isinstance(names, str) or len(names) != len(default):
        raise InvalidValueError(f"`{what}` must be a list of {len(default)} names")
    for name, times in Counter(names).items():
        if not isinstance(name, str) or not name or not name.isprintable():
            raise InvalidValueError(f"each name in `{what}` must be one line of text, not {name!r}")
        if times > 1:
            raise InvalidValueError(f"`{what}` has {name!r} more than once")
    return ['"' + name.replace('"', '""') + '"' for name in names]


def _stations(places: list[str], servers: list[str | None], disciplines: str | Sequence[str]) -> list[str]:
    each = [disciplines] * len(places) if isinstance(disciplines, str) else list(disciplines)
    if len(each) != len(places):
        raise InvalidValueError(f"`disciplines` must be one word or a list of {len(places)}, not of {len(each)}")
    lines = []
    for place, count, discipline in zip(places, servers, each, strict=True):
        if discipline not in _DISCIPLINES:
            raise InvalidValueError(f"a discipline must be one of {', '.join(_DISCIPLINES)}, not {discipline!r}")
        clause = "" if count in (None, "1") else f" servers {count}"
        lines.append(f"station {place} {'delay' if count is None else discipline}{clause}")
    return lines


class _Writer:
    """A class at a station is a stop, numbered `class * M + station`."""

    def __init__(self, places: list[str], kinds: list[str], form: str, service: Entries, routes: Routes | None) -> None:
        self.places, self.kinds, self.form, self.service, self.routes = places, kinds, form, service, routes
        # A dense matrix names each one thousands of times.
        self.destination = cache(self._destination)

    def names(self, stop: int) -> tuple[str, str]:
        kind, place = divmod(stop, len(self.places))
        return self.kinds[kind], self.places[place]

    def served(self, stop: int, source: str) -> tuple[str, str]:
        kind, place = self.names(stop)
        if stop not in self.service:
            raise InvalidValueError(f"`{source}` sends class {kind} to station {place}, where its {self.form} is 0")
        return kind, place

    def statements(self, streams: Entries, jobs: Entries) -> list[str]:
        if not streams and not jobs:
            raise InvalidValueError("the network has no jobs: all arrivals and populations are 0")
        size, lines = len(self.places), []
        open_kinds = {at if self.routes is None else at // size for at in streams}
        if both := open_kinds & jobs.keys():
            raise InvalidValueError(f"class {self.kinds[min(both)]} has both arrivals and a population")
        first_stops = {stop // size: stop for stop in reversed(self.service)}
        if unserved := (open_kinds | jobs.keys()) - first_stops.keys():
            raise InvalidValueError(f"class {self.kinds[min(unserved)]} has jobs, but all its {self.form}s are 0")
        for at, rate in streams.items():
            stream = self.kinds[at] if self.routes is None else " -> ".join(self.served(at, "arrivals"))
            lines.append(f"arrivals {rate} of {stream}")
        for at, count in jobs.items():
            start = self.kinds[at] if self.routes is None else " at ".join(self.names(first_stops[at]))
            lines.append(f"jobs {count} of {start}")
        populated = self.reached(open_kinds | jobs.keys())
        return lines + [self.stop(stop) for stop in self.service if stop // size in populated]

    def reached(self, kinds: set[int]) -> set[int]:
        """These classes and all that their jobs switch to. The language refuses a class that no job is ever of."""
        size, waiting = len(self.places), list(kinds)
        while waiting and self.routes is not None:
            first = waiting.pop() * size
            stops = (stop for stop in range(first, first + size) if stop in self.service)
            found = {target // size for stop in stops for target, _ in self.routes[stop]} - kinds
            kinds = kinds | found
            waiting.extend(found)
        return kinds

    def stop(self, stop: int) -> str:
        kind, place = self.names(stop)
        line = f"{kind} at {place} {self.form} {self.service[stop]}"
        if self.routes is None:
            return line
        routes = (f"{self.destination(kind, target)} {share}".rstrip() for target, share in self.routes[stop])
        return f"{line} -> {', '.join(routes) or 'exit'}"

    def _destination(self, present: str, stop: int) -> str:
        kind, place = self.served(stop, "routing")
        return place if kind == present else f"{place} as {kind}"
