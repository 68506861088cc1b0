"""The five formats of a trace, and what is refused."""

import gzip
import tracemalloc

import numpy as np
import pytest

from orchestrator.errors import InputError
from orchestrator.input import load_scenario, traces
from orchestrator.input.trace_formats import read_trace
from orchestrator.world.build import build_cell
from tests.helpers import outside_file

XML = """\
<?xml version="1.0" encoding="UTF-8"?>
<!-- generated -->
<fcd-export>
    <timestep time="0.00"/>
    <timestep time="1.00">
        <vehicle id="café" x="10.00" y="5.00" speed="20"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="café" x="30.00" y="5.00" speed="20"/>
        <person id="ann" x="0.00" y="1.00"/>
    </timestep>
    <timestep time="3.00">
        <person id="ann" x="0.00" y="2.50"/>
    </timestep>
    <timestep time="4.00"/>
</fcd-export>
"""
CSV = """\
timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_speed
0.00;;;;
1.00;café;10.00;5.00;20
2.00;café;30.00;5.00;20
2.00;ann;0.00;1.00;1
3.00;ann;0.00;2.50;1
4.00;;;;
"""
OLD_CSV = """\
timestep_time;vehicle_x;vehicle_y;vehicle_id;person_id;person_x;person_y
0.00;;;;;;
1.00;10.00;5.00;café;;;
2.00;;;;ann;0.00;1.00
2.00;30.00;5.00;café;;;
3.00;;;;ann;0.00;2.50
4.00;;;;;;
"""
NS2 = """\
# a comment
$node_(7) set X_ 0.0
$node_(7) set Y_ 0.0
$node_(7) set Z_ 0.0
$god_ set-dist 0 1 2
$ns_ at 1.0 "$node_(7) setdest 30 40 10"
$ns_ at 1.5 "$god_ set-dist 0 1 1"
$ns_ at 8.0 "$node_(7) setdest 130 40 10"
$ns_ at 10.0 "$node_(7) setdest 50 0 20"
"""
SUMO_FORMS = {
    "XML": XML,
    "XML by gzip": gzip.compress(XML.encode()),
    "XML from PowerShell": XML.replace("\n", "\r\n").encode("utf-16"),
    "XML in Latin-1": XML.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "XML on one line": "\n" + XML.replace("\n", ""),
    "XML with a clock": XML.replace('time="', 'time="00:00:0'),
    "CSV": CSV,
    "CSV by gzip": gzip.compress(CSV.encode()),
    "CSV without prefixes": CSV.replace("timestep_", "").replace("vehicle_", ""),
    "CSV from a spreadsheet": f"My run\n{CSV.replace('.', ',')};;;;".encode("cp1252"),
    "CSV with columns for persons": OLD_CSV,
}


def saved(folder, content):
    (folder / "trace").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "trace"


def places_m(folder, content, name, times_s):
    return read_trace(saved(folder, content), None, None, 0, 99).tracks[name].at_m(np.array(times_s)).tolist()


@pytest.mark.parametrize("form", SUMO_FORMS)
def test_every_form_of_sumos_gives_the_same_cell(tmp_path, form):
    settings = {"mobility.trace_start_s": 0.5, "time.duration_ms": 3500}
    scenario = load_scenario(None, {"mobility.trace": saved(tmp_path, SUMO_FORMS[form])} | settings)
    assert [(each.at_ms, each.node, each.action) for each in scenario.events] == [
        (500, "café", "start"),
        (1500, "café", "stop"),
        (1500, "ann", "start"),
        (2500, "ann", "stop"),
    ]
    series = build_cell(scenario).series
    assert (series.positions_m(750)["café"], series.positions_m(2000)["ann"]) == ((15, 5), (0, 1.75))


def test_the_xml_and_the_csv_that_sumo_wrote_of_one_run_give_the_same_cell():
    paths = [outside_file(f"data/traces/sumo-fcd.{suffix}") for suffix in ("xml", "csv")]
    xml, csv = (load_scenario(None, {"mobility.trace": path, "time.duration_ms": 19_500}) for path in paths)
    assert (len(xml.flows), xml.flows, xml.events) == (16, csv.flows, csv.events)
    assert np.array_equal(*(build_cell(each).series.relayed_gains(15_000, 15_002)[0] for each in (xml, csv)))


@pytest.mark.parametrize("first_place_last", [False, True])
def test_an_ns2_node_stops_on_arrival_and_a_new_order_cuts_the_old_one_short(tmp_path, first_place_last):
    lines = NS2.splitlines(keepends=True)
    text = "".join(lines[4:] + lines[:4]) if first_place_last else NS2
    found = places_m(tmp_path, text, "node-7", [0.5, 3.5, 7, 9, 11, 50])
    assert found == pytest.approx([0, 15 + 20j, 30 + 40j, 40 + 40j, 50 + 20j, 50])


def test_an_ns2_node_can_be_put_elsewhere(tmp_path):
    text = NS2 + '$ns_ at 11 "$node_(7) set X_ 900"\n$ns_ at 11 "$node_(7) set Y_ 7"\n'
    assert places_m(tmp_path, text, "node-7", [10.5, 11.01, 20]) == pytest.approx(
        [50 + 30j, 900 + 7j, 900 + 7j]
    )


@pytest.mark.parametrize(
    "text",
    [
        "0 5 5\n10 100 100 20 200 100",
        "#3D\n0 5 5 0\n\n10 100 100 0 20 200 100 0\n",
        "name,time_s,x_m,y_m\nnode-1,10,100,100\nnode-1,20,200,100\nnode-0,0,5,5\nnode-0,0,5,5",
    ],
)
def test_a_node_of_bonnmotions_or_ours_stays_at_its_first_and_last_place(tmp_path, text):
    assert places_m(tmp_path, text, "node-1", [0, 15, 30]) == [100 + 100j, 150 + 100j, 200 + 100j]
    scenario = load_scenario(None, {"mobility.trace": tmp_path / "trace", "time.duration_ms": 20_000})
    assert (scenario.ue_ids(), scenario.events) == (["node-0", "node-1"], ())


GEO = "time;id;x;y\n0;a;11.556617;48.131689\n4;a;11.556713;48.131686\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GEO, "degrees of longitude and latitude"),
        (XML.replace("generated", '<fcd-output.geo value="true"/>'), "degrees of longitude and latitude"),
        ("time_s,name,lon,lat\n0,a,11.5,48.1\n", "no x_m, y_m.*not longitude and latitude"),
        (XML.replace('"3.00"', '"1.50"'), "line 12: the time goes back, from 2 s to 1.5 s"),
        (CSV + CSV, "line 9: the time goes back"),
        ("time_s,name,x_m,y_m\n5,a,0,0\n4,a,9,9\n", "line 3: the time of 'a' goes back, from 5 s to 4 s"),
        ("5 0 0 4 9 9", "goes back"),
        (NS2.replace("10.0", "7.0"), "line 9: the time goes back"),
        (CSV.replace("3.00;ann", "2.00;ann"), "'ann' has a second place at 2 s"),
        (XML.replace('    <timestep time="4.00"/>\n', ""), "ends at 3 s.*duration_ms to 3000"),
        (XML[:-30], "cut short"),
        (gzip.compress(XML.encode())[:-20], "cut short"),
        (CSV[: CSV.index("2.50") + 3], "line 6: the file is cut short"),
        (NS2[:-4], "line 9 is cut short"),
        ("0 0 0 9 9", "cut short"),
        (XML.replace("<!-- generated -->", '<!DOCTYPE a [<!ENTITY b "c">]>'), "DOCTYPE can define entities"),
        (XML.replace("ann", "&ann;"), "not valid XML: undefined entity: line 10"),
        (XML.replace('x="10.00"', 'x="nan"'), "line 6: x is 'nan'"),
        (XML.replace(' y="2.50"', ""), "line 13: y is missing"),
        (CSV.replace("30.00", "1,250"), "both . and ,"),
        (NS2.replace("$node_(7) set Y_ 0.0\n", ""), "gives node-7 no first place"),
        ('<routes><vehicle id="a"/></routes>', "--fcd-output"),
        ("<net/>", "holds no node's place"),
        ("", "is empty"),
        ("0,a,1,2", "no header"),
        (CSV.replace("ann", "a\0", 1), "not a text file"),
        (b"PAR1\0\1\2", "Parquet"),
        (XML.replace("ann", "orchestrator"), "has a node 'orchestrator'"),
        (XML.replace("ann", "a&#10;b"), "printable"),
        ("time;id;x;y\n21600;a;0;0\n21700;a;9;9\n", "no UE during the run.*comes at 21600 s"),
    ],
)
def test_a_bad_trace_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_scenario(None, {"mobility.trace": saved(tmp_path, content), "time.duration_ms": 4000})


def test_a_slow_walk_near_the_origin_is_not_taken_for_degrees(tmp_path):
    assert places_m(tmp_path, "0 11.5 48.1 1 11.5 48.6", "node-0", [1]) == [11.5 + 48.6j]


def test_only_the_wanted_nodes_and_times_are_kept(tmp_path, monkeypatch):
    step = "".join(f'<vehicle id="v{i}" x="{{0}}" y="{i}" more="{"x" * 500}"/>\n' for i in range(40))
    steps = (f'<timestep time="{time}">{step.format(time)}</timestep>' for time in range(400))
    path = saved(tmp_path, f"<fcd-export>{''.join(steps)}</fcd-export>")
    monkeypatch.setattr(traces, "MOST_KEPT_SAMPLES", 10)
    tracemalloc.start()
    tracks = read_trace(path, None, ("v3", "v9"), 200.5, 2).tracks
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 3
    assert (list(tracks), tracks["v9"].times_s.tolist()) == (["v3", "v9"], [-0.5, 0.5, 1.5, 2.5])
    with pytest.raises(InputError, match="over 10 samples"):
        read_trace(path, None, None, 200.5, 2)
