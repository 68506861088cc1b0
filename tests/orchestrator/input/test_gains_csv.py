import pytest

from orchestrator.errors import InputError
from orchestrator.files import csv_text
from orchestrator.input import load_scenario
from orchestrator.input.gains import rows as gain_rows
from orchestrator.world.build import build_cell
from tests.orchestrator.input.own_cell import GAINS, GAINS_DB, ROWS, SCENARIO, gains_db, write
from tests.orchestrator.world.cells import SHARED, needs_shared

HEADER, *LINES = GAINS.splitlines(keepends=True)
FORMS = {
    "clean": GAINS,
    "bom": GAINS.encode("utf-8-sig"),
    "crlf": GAINS.replace("\n", "\r\n"),
    "cr": GAINS.replace("\n", "\r"),
    "utf-16": GAINS.encode("utf-16"),
    "utf-16 without a mark": GAINS.encode("utf-16-be"),
    "cp1252": GAINS.encode("cp1252"),
    "mac-roman": GAINS.encode("mac-roman"),
    "decomposed accents": GAINS.replace("é", "e\u0301"),
    "semicolons": "sep=;\n" + GAINS.replace(",", ";").replace(".", ","),
    "tabs": GAINS.replace(",", "\t"),
    "aligned": GAINS.replace(",", "   "),
    "title": 'Drive test, "May\n\n' + GAINS,
    "empty rows": GAINS.replace("\n", "\n,,,\n\n"),
    "pandas index": "," + HEADER + "".join(f"{index},{line}" for index, line in enumerate(LINES)),
    "header style": " TX , Rx,RB,Gain (dB)\n" + "".join(LINES),
    "row order": HEADER + "".join(reversed(LINES)),
    "column order": csv_text(["gain_db", "rb", "rx", "tx"], [row[::-1] for row in ROWS]),
    "joined with itself": GAINS + GAINS,
    "typeset minus": GAINS.replace("-", "−"),
    "other nodes": GAINS + "eve,mast,0,-50\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_gains(tmp_path, form):
    assert gains_db(write(tmp_path, gains=FORMS[form])) == GAINS_DB


@pytest.mark.parametrize(("name", "page"), [("узел", "cp1251"), ("端末", "cp932"), ("Łódź", "cp1250")])
def test_the_scenario_s_names_reveal_the_code_page(tmp_path, name, page):
    path = write(tmp_path, SCENARIO.replace("café", name), GAINS.replace("café", name).encode(page))
    assert gains_db(path) == GAINS_DB


@pytest.mark.parametrize("name", ["=cmd()", "-1", "'+a", "#1, left"])
def test_awkward_names_read_back_from_the_csv_writer(tmp_path, name):
    rows = [(name if tx == "café" else tx, *rest) for tx, *rest in ROWS]
    assert (
        gains_db(write(tmp_path, SCENARIO.replace("café", name), csv_text(gain_rows.COLUMNS, rows)))
        == GAINS_DB
    )


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        (GAINS.replace("-70.5", "70.5"), "line 4: gain_db is 70.5.*Negate"),
        (GAINS.replace("-70.5", "1e-7"), "line 4: gain_db is 1e-07.*10·log10"),
        (GAINS.replace("-70.5", "NaN"), "line 4: gain_db is 'NaN'"),
        (GAINS.replace("-70.5", ""), "line 4: gain_db is empty"),
        (GAINS.replace(".", ","), "line 2 has 5 cells.*semicolons"),
        (GAINS + "ann,mast,0,-71\n", "line 10: 'ann' to 'mast' on RB 0.*line 4"),
        (GAINS.replace("mast,bob,0,-90.5\n", ""), "from 'mast' to 'bob' on RB 0.*missing_gain_db"),
        ("".join(line for line in [HEADER, *LINES] if ",1," not in line), "resource_blocks = 1"),
        (GAINS.replace(",1,", ",2,"), "line 3: rb is 2, outside 0 to 1"),
        (GAINS.replace(",1,", ",-1,"), "line 3: rb is -1"),
        (GAINS.replace(",1,", ",0.5,"), "line 3: rb is 0.5"),
        (GAINS.replace("bob", "Bob"), "no node 'bob'.*nearest is 'Bob'"),
        (GAINS.replace("gain_db", "rssi"), "line 1: the header has no gain_db"),
        (GAINS.replace("gain_db", "gain_db,gain dB"), "two columns"),
        (HEADER, "holds no gains"),
        ("", "no header"),
        (b"PK\3\4\0\0\0\x81\xff\0\0", "not a text file"),
    ],
)
def test_a_fault_names_the_file_and_the_place(tmp_path, gains, message):
    with pytest.raises(InputError, match=f"gains.csv.*{message}"):
        gains_db(write(tmp_path, gains=gains))


def test_the_missing_gain_fills_links_but_hides_no_unknown_node(tmp_path):
    filled = ["channel.missing_gain_db=-120"]
    path = write(tmp_path, gains=GAINS.replace("mast,bob,1,-91.5\n", ""))
    assert gains_db(path, filled) == [*GAINS_DB[:-1], -120]
    with pytest.raises(InputError, match="no node 'bobb'"):
        gains_db(write(tmp_path, SCENARIO.replace("bob", "bobb")), filled)


def test_links_between_ues_are_needed_only_on_request(tmp_path):
    cell = build_cell(load_scenario(write(tmp_path)))
    assert cell.required_bps.tolist() == [128e3, 5e3]
    with pytest.raises(InputError, match="a scheme with direct links needs"):
        cell.direct_gain()


def test_oversized_files_are_refused(tmp_path, monkeypatch):
    path = write(tmp_path)
    monkeypatch.setattr(gain_rows, "MOST_ROWS", 7)
    with pytest.raises(InputError, match="more than 7 gains"):
        gains_db(path)
    with (tmp_path / "gains.csv").open("ab") as file:
        file.truncate(600 * 10**6)  # sparse
    with pytest.raises(InputError, match="500 MB"):
        gains_db(path)


NODES = "Name;X_m;Y_m\nenb;0;0\nmast;1,5;0\ncafé;2;-3\nann;4;0\nbob;5;0\neve;?;?\n"


def positions_m(folder, nodes):
    (folder / "nodes.csv").write_text(nodes, encoding="utf-8")
    return build_cell(load_scenario(write(folder), {"channel.nodes": folder / "nodes.csv"})).positions_m


def test_a_nodes_file_gives_positions(tmp_path):
    expected = {"enb": (0, 0), "mast": (1.5, 0), "café": (2, -3), "ann": (4, 0), "bob": (5, 0)}
    assert positions_m(tmp_path, NODES) == expected


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (NODES.replace("bob", "rob"), "no row for 'bob'"),
        (NODES.replace("4;0", "4;inf"), "line 5: y_m"),
        (NODES.replace("4;0", "4.5;0"), "line 5.*one decimal mark"),
        (NODES + "ann;9;9\n", "line 8.*second position"),
    ],
)
def test_faults_in_a_nodes_file(tmp_path, nodes, message):
    with pytest.raises(InputError, match=f"nodes.csv.*{message}"):
        positions_m(tmp_path, nodes)


@needs_shared
def test_measured_gains_load():
    cell = build_cell(load_scenario(SHARED / "data/grenoble/cell/scenario.toml"))
    assert cell.uplink_gain.shape == (17, 3, 16)
