"""The five formats of a mobility trace, told apart by their content and read as a stream."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from xml.parsers import expat

from orchestrator.errors import InputError
from orchestrator.input import tables
from orchestrator.input.complaints import shown
from orchestrator.input.traces import JUMP_S, Recorder, Trace

OWN_COLUMNS = ("time_s", "name", "x_m", "y_m")
_MOST_S = 1e11
_MOST_WAITING_ORDERS = 500_000
_SUMO_COLUMNS = (
    ("timestep_time", "vehicle_id", "vehicle_x", "vehicle_y"),
    ("timestep_time", "person_id", "person_x", "person_y"),
    ("time", "id", "x", "y"),
)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")  # SUMO's --human-readable-time
_NS2_LINE = re.compile(
    r"""(?:\$ns_?\s+at\s+(?P<time>\S+)\s+["“{]\s*)?\\?\$node_\((?P<node>\d{1,9})\)\s+
    (?:set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s"”};]+)|setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s"”};]+))
    (?(time)\s*["”}])\s*;?\s*(?:\#.*)?""",
    re.VERBOSE,
)


def read_trace(
    path: Path, content: str | None, names: tuple[str, ...] | None, start_s: float, duration_s: float
) -> Trace:
    """Those nodes, or all, over a run. By its checksum, `content`, a study's points read the file once."""
    return (_remembered if content else _read)(path, content, names, start_s, duration_s)


def _read(
    path: Path, content: str | None, names: tuple[str, ...] | None, start_s: float, duration_s: float
) -> Trace:
    recorder = Recorder(path, names, start_s, duration_s)
    pieces = tables.stream_text(path, names or ())
    if not (head := next(pieces, "")).strip():
        raise InputError(f"{path} is empty. Write or copy it again.")
    pieces = itertools.chain([head], pieces)
    first_line = next((line for line in map(str.strip, head.split("\n")) if line[:1] not in "#"), "")
    if first_line.startswith("<"):
        _SumoXml(recorder).read(pieces)
        return recorder.trace(come_and_go=True)
    lines = tables.lines_of(pieces, path)
    if re.search(r"(?m)^\s*\$(node_|ns_?\s|god_)", head):
        _read_ns2(lines, recorder)
    elif re.fullmatch(r"[-+.\d][-+.\deE\s]*", first_line):
        _read_bonnmotion(lines, recorder)
    else:
        return recorder.trace(come_and_go=_read_csv(lines, recorder))
    return recorder.trace(come_and_go=False)


_remembered = lru_cache(maxsize=8)(_read)


def _seconds(text: str, recorder: Recorder, line: int) -> float:
    if ":" in text and (clock := _CLOCK.fullmatch(text)):
        days, hours, minutes, seconds = (tables.number(part or "0") for part in clock.groups())
        time_s = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    else:
        time_s = recorder.number(text, "the time in seconds", line, _MOST_S)
    recorder.note_time(time_s)
    return time_s


def _point_m(x: str, y: str, recorder: Recorder, line: int) -> complex:
    return complex(recorder.number(x, "x", line), recorder.number(y, "y", line))


def _check_later(time_s: float, before_s: float, recorder: Recorder, line: int) -> None:
    if time_s < before_s:
        raise InputError(
            f"{recorder.path}, line {line}: the time goes back, from {before_s:.15g} s to {time_s:.15g} s. "
            "Sort the file by time, and keep one run in it."
        )


class _SumoXml:
    """SUMO's floating car data: each `timestep` holds a `vehicle` or a `person` for each node."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._time_s = recorder, -math.inf
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._element
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.CommentHandler = self._comment

    def read(self, pieces: Iterator[str]) -> None:
        path, mend = self._recorder.path, "is not valid XML: {}. Give the file as SUMO wrote it."
        try:
            for piece in itertools.chain([next(pieces).lstrip()], pieces):
                self._parser.Parse(piece, False)
            mend = "is cut short: {}. Let SUMO end its run, or copy the file again."
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            raise InputError(f"{path} {mend.format(error)}") from None

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        recorder = self._recorder
        if tag in ("vehicle", "person"):
            key = tables.name_key(attributes.get("id", "").strip())
            if not key or self._time_s == -math.inf:
                raise InputError(
                    f"{recorder.path}, line {self._parser.CurrentLineNumber}: a {tag} needs an id and a "
                    "timestep around it. Give the file that SUMO writes with --fcd-output."
                )
            if recorder.wants(key):
                line = self._parser.CurrentLineNumber
                at_m = _point_m(attributes.get("x", ""), attributes.get("y", ""), recorder, line)
                recorder.add(key, self._time_s, at_m, line)
        elif tag == "timestep":
            line = self._parser.CurrentLineNumber
            time_s = _seconds(attributes.get("time", ""), recorder, line)
            _check_later(time_s, self._time_s, recorder, line)
            self._time_s = time_s

    def _doctype(self, *_: object) -> None:
        raise InputError(
            f"{self._recorder.path}, line {self._parser.CurrentLineNumber}: a DOCTYPE can define entities, "
            "and those are not read. Remove it, and write them out."
        )

    def _comment(self, text: str) -> None:
        """SUMO lists its options in one."""
        if 'fcd-output.geo value="true"' in text:
            raise self._recorder.in_degrees()


def _read_csv(lines: Iterator[str], recorder: Recorder) -> bool:
    """SUMO's or our own; whether it is SUMO's. In some of SUMO's, persons have columns of their own."""
    path = recorder.path
    try:
        header = tables.find_header(path, lines, OWN_COLUMNS, *_SUMO_COLUMNS)
    except InputError as error:
        raise InputError(
            f"{error} Places are in metres, not longitude and latitude. The other formats of a trace are "
            "SUMO's --fcd-output as XML or CSV, ns-2's and BonnMotion's."
        ) from None
    kinds = [kind for kind in (OWN_COLUMNS, *_SUMO_COLUMNS) if set(kind) <= set(header.columns)]
    is_sumo = kinds[0] != OWN_COLUMNS
    columns = [kinds[0][0], *(column for kind in (kinds if is_sumo else kinds[:1]) for column in kind[1:])]
    if "z_m" in header.columns:
        recorder.warnings.append(f"{path}: z_m is not read from a trace. Give heights in channel.nodes.")
    time_text, time_s, marks = None, -math.inf, tables.DecimalMarks(path)
    for line, cells in tables.rows_under(header, lines, columns, must_be_whole=True):
        if cells[0] != time_text:
            time_text, before_s, time_s = cells[0], time_s, _seconds(cells[0], recorder, line)
            if is_sumo:
                _check_later(time_s, before_s, recorder, line)
        for at in range(1, len(cells), 3):
            name, x, y = cells[at : at + 3]
            if not name and (x or y):
                raise InputError(f"{path}, line {line}: {columns[at]} is empty. Name the node.")
            if name and recorder.wants(key := tables.node(name)):
                marks.check(line, x, y)
                recorder.add(key, time_s, _point_m(x, y, recorder, line), line)
    return is_sumo


def _read_bonnmotion(lines: Iterable[str], recorder: Recorder) -> None:
    """A line for each node, of `t x y` again and again. After a line `#3D`, of `t x y z`."""
    parts, numbers = "t x y", itertools.count()
    for line, text in enumerate(lines, start=1):
        words = text.split()
        if not words or words[0].startswith("#"):
            parts = "t x y z" if words == ["#3D"] else parts
            continue
        key, width = f"node-{next(numbers)}", len(parts.split())
        if len(words) % width:
            raise InputError(
                f"{recorder.path}, line {line} has {len(words):,} numbers, and BonnMotion's come as {parts}. "
                "Check whether the file is cut short. A CSV file needs a header."
            )
        is_wanted = recorder.wants(key)
        for at in range(0, len(words), width):
            time_s = _seconds(words[at], recorder, line)
            if is_wanted:
                recorder.add(key, time_s, _point_m(words[at + 1], words[at + 2], recorder, line), line)


class _Ns2Node:
    """Turns a node's orders into samples. It stops on arrival, and a new order cuts the old one short."""

    def __init__(self, key: str, recorder: Recorder) -> None:
        self.key, self._recorder, self._is_wanted = key, recorder, recorder.wants(key)
        self._start_m: dict[str, float] = {}
        self.waiting: list[tuple[int, re.Match[str]]] = []  # orders that came before its first place
        self._at_m = self._target_m = self._sampled_m = 0j
        self._since_s = self._arrival_s = 0.0
        self._sampled_s = -math.inf

    def take(self, line: int, order: re.Match[str]) -> None:
        if order["time"]:
            self.waiting.append((line, order))
        elif order["axis"] != "Z":
            value_m = self._recorder.number(order["value"], f"{order['axis']}_", line)
            if self._start_m.setdefault(order["axis"], value_m) != value_m:
                path = self._recorder.path
                raise InputError(f"{path}, line {line}: {self.key} has a second first place. Keep one.")
        if len(self._start_m) < 2:
            return
        if not self.has_begun:
            self._at_m = self._target_m = complex(self._start_m["X"], self._start_m["Y"])
            self._sample(0.0, line)
        for each in self.waiting:
            self._obey(*each)
        self.waiting.clear()

    @property
    def has_begun(self) -> bool:
        return self._sampled_s >= 0

    def _obey(self, line: int, order: re.Match[str]) -> None:
        recorder = self._recorder
        time_s = _seconds(order["time"], recorder, line)
        _check_later(time_s, self._since_s, recorder, line)
        if order["axis"] == "Z":
            return
        self._go_until(time_s, line)
        if order["axis"]:
            value_m = recorder.number(order["value"], f"{order['axis']}_", line)
            x_m, y_m = (value_m, self._at_m.imag) if order["axis"] == "X" else (self._at_m.real, value_m)
            self._at_m = self._target_m = complex(x_m, y_m)
            self._arrival_s = time_s
            self._sample(time_s, line)
            return
        if (speed := recorder.number(order["speed"], "the speed", line)) < 0:
            raise InputError(f"{recorder.path}, line {line}: the speed is {speed:g}. Give 0 m/s or more.")
        self._target_m = _point_m(order["x"], order["y"], recorder, line) if speed else self._at_m
        self._arrival_s = time_s + (abs(self._target_m - self._at_m) / speed if speed else 0)

    def _go_until(self, time_s: float, line: int) -> None:
        if self._arrival_s <= time_s:
            self._at_m = self._target_m
            self._sample(self._arrival_s, line)
        else:
            self._at_m += (self._target_m - self._at_m) * (
                (time_s - self._since_s) / (self._arrival_s - self._since_s)
            )
        self._since_s = time_s
        self._sample(time_s, line)

    def finish(self, line: int) -> None:
        self._go_until(max(self._arrival_s, self._since_s), line)

    def _sample(self, time_s: float, line: int) -> None:
        if time_s < self._sampled_s + JUMP_S and self._at_m == self._sampled_m:
            return
        self._sampled_s, self._sampled_m = max(time_s, self._sampled_s + JUMP_S), self._at_m
        self._recorder.note_time(self._sampled_s)
        if self._is_wanted:
            self._recorder.add(self.key, self._sampled_s, self._at_m, line)


def _ns2_orders(lines: Iterable[str], path: Path) -> Iterator[tuple[int, re.Match[str]]]:
    for line, text in enumerate(map(str.strip, lines), start=1):
        if text[:1] in "#" or "$god_" in text or text.startswith("set "):
            continue
        order = _NS2_LINE.fullmatch(text)
        if not order or not (order["time"] or order["axis"]):
            raise InputError(
                f"{path}, line {line} is cut short, or is no line of ns-2: {shown(text)}. Write "
                '$node_(0) set X_ 10, or $ns_ at 1.5 "$node_(0) setdest x y speed".'
            )
        yield line, order


def _read_ns2(lines: Iterable[str], recorder: Recorder) -> None:
    nodes: dict[int, _Ns2Node] = {}
    line = waiting = 0
    for line, order in _ns2_orders(lines, recorder.path):
        if (number := int(order["node"])) not in nodes:
            nodes[number] = _Ns2Node(f"node-{number}", recorder)
        waiting -= len(nodes[number].waiting)
        nodes[number].take(line, order)
        waiting += len(nodes[number].waiting)
        if waiting > _MOST_WAITING_ORDERS:
            break
    if lacking := next((node.key for node in nodes.values() if not node.has_begun), None):
        raise InputError(
            f"{recorder.path} gives {lacking} no first place. Put `set X_` and `set Y_` before its orders."
        )
    for node in nodes.values():
        node.finish(line)
