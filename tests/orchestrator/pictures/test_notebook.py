import pickle
import re
import subprocess
import sys

import matplotlib
import pytest

from orchestrator.pictures.notebook import ShownResult, shown
from orchestrator.play.result import Result
from tests.helpers import simulated
from tests.orchestrator.pictures.runs import pictures, played, with_odd_names


def test_it_is_the_same_result_and_pickles():
    result = simulated(layout={"relays": 1}, time={"duration_ms": 30}, paper={"max_iterations": 2})
    again = pickle.loads(pickle.dumps(shown(result)))
    assert isinstance(again, ShownResult)
    assert isinstance(again, Result)
    assert repr(again) == repr(result)
    assert (again.ue_power_w == result.ue_power_w).all()


def test_it_shows_a_table_and_pictures_whose_styles_stay_inside():
    html = shown(played({"layout.relays": 1}, change_cell=with_odd_names))._repr_html_()
    assert "<td>&lt;b&gt;&amp;amp;</td>" in html
    assert len(pictures(html)) == 3
    (css,) = re.findall("<style>(.*?)</style>", html, re.DOTALL)
    selectors = [one.strip() for rule in re.findall(r"([^{}]+)\{", css) for one in rule.split(",")]
    assert selectors
    assert all(selector.startswith(".d2d-swarm") for selector in selectors)


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize(
    ("duration_ms", "names"),
    [(0, "map rbs rates convergence messages bytes"), (30, "rate_over_time backlog holders map rates delay")],
)
def test_figures_show_and_save_and_leave_the_users_settings_alone(tmp_path, duration_ms, names):
    result = simulated("online", layout={"relays": 1}, time={"duration_ms": duration_ms})
    with matplotlib.rc_context({"font.size": 31, "backend": "pdf"}):
        before = dict(matplotlib.rcParams)
        figures = shown(result).figures()
        png, _ = figures["rates"]._repr_png_()
        figures["rates"].savefig(tmp_path / "rates.pdf")
        assert dict(matplotlib.rcParams) == before
    assert list(figures) == names.split()
    assert png.startswith(b"\x89PNG")
    assert b"/Type3" not in (tmp_path / "rates.pdf").read_bytes()


def test_importing_it_loads_no_matplotlib(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    code = "import sys, orchestrator.pictures.notebook; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
