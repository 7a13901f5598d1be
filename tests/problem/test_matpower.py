import numpy as np
import pytest
from scipy.io import savemat

import hpcrun
from hpcrun.cli.main import main
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.problem.matpower import read_network
from hpcrun.scenarios.study import build_problem

GRID = """\
function mpc = grid
% A made-up network, with one of everything; mpc.bus = [9 9 9];
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0;
	2	1	120	30;  % the town
	7	1	-10	0;
	9	4	55	0;
];
mpc.gen = [
	1	0	0	Inf	-Inf	1	100	1	100	20;
	2	0	0	0	0	1	100	1	60	0;
	2	0	0	0	0	1	100	0	500	0;
	7	0	0	0	0	1	100	1	0	0;
	7	0	0	0	0	1	100	1	40	0;
	2	0	0	0	0	1	100	1	0	-5;
];
mpc.branch = [
	1	2	0	0.1	0	80	0	0	0	0	1;
	2	7	0	0.1	0	0	0	0	0	0	1;
	1	7	0	0.1	0	30	0	0	0	0	0;
	7	9	0	0.1	0	30	0	0	0	0	1;
];
mpc.dcline = [1 7 1 0 0 0 0 1 1 -15 10];
mpc.gencost = [
	2	0	0	3	0.05	10	999	0	0	0;
	1	0	0	3	0	0	30	3000	90	15000;
	2	0	0	2	1	0	0	0	0	0;
	2	0	0	2	1	0	0	0	0	0;
	2	0	0	1	77	0	0	0	0	0;
	2	0	0	2	1	0	0	0	0	0;
];
mpc.genfuel = {'coal'; 'ng'; 'ng'; 'ng'; 'hydro'; 'dl'};
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text=GRID, *options, encoding="utf-8"):
        (tmp_path / "grid.m").write_bytes(text.encode(encoding))
        return main(["case", "import", "grid.m", *options])

    return run


def test_the_network_becomes_a_problem_and_each_loss_is_noted(run, capsys):
    assert run() == 0
    problem = hpcrun.load_problem("grid.yaml")
    assert {name: bus.demand_mw for name, bus in problem.buses.items()} == {"b1": 0, "b2": 125, "b7": 0}
    assert {name: (u.kind, u.bus, u.capacity_mw, u.cost, u.strategic) for name, u in problem.units.items()} == {
        "g1": ("thermal", "b1", 100, 15, True),
        "g2": ("thermal", "b2", 60, 150, False),
        "g5": ("hydro", "b7", 40, 0, False),
        "infeed7": ("thermal", "b7", 10, 0, False),
    }
    assert {name: line.capacity_mw for name, line in problem.lines.items()} == {"l1": 80, "l2": 210, "dc1": 15}
    assert problem.markets.day_ahead.price_cap == 300
    printed = capsys.readouterr().out
    for note in ("isolated buses", "out of service", "without capacity", "PMIN", "without a rating", "g1, the largest"):
        assert note in printed


def test_the_case_solves_as_it_stands_and_draws_days_once_edited(run):
    run(GRID, "--strategic", "1", "-o", "NO.yaml")
    result = hpcrun.solve(hpcrun.load_problem("NO.yaml"), method="exact")
    # The free 50 MW leave 75 for g1, at the cost of g2.
    assert result["expected_profit"].item() == pytest.approx(75 * (150 - 15))
    case = read_yaml("NO.yaml").data | {"periods": 24}
    del case["scenarios"]
    assert len(build_problem(case, {"count": 2}, 2019, None).problem.scenarios) == 2


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GRID.replace("\n", "\r\n"), "utf-16"),
        ("% Malmö\n" + GRID.replace("\n", "\r"), "cp1252"),
        (GRID.replace("\t", ", ").replace("\n, ", "\n"), "utf-8-sig"),
        (GRID.replace(";\n\t", "; ").replace("% the town", ""), "utf-8"),
        (GRID.replace("\t120\t", "\t... demand\n 1.2e2\t").replace("mpc", "net"), "utf-8"),
        (GRID + "%{\nmpc.gen = [];\n%}\nmpc.branch(:, [BR_R BR_X]) = 0;", "utf-8"),
        (GRID.replace("\t120\t", "\t240/2\t"), "utf-8"),
    ],
    ids=range(7),
)
def test_other_spellings_give_the_same_case(run, tmp_path, text, encoding):
    run()
    expected = (tmp_path / "grid.yaml").read_text()
    assert run(text, "--force", encoding=encoding) == 0
    assert (tmp_path / "grid.yaml").read_text() == expected


def test_a_mat_file_gives_the_same_problem(run, tmp_path):
    run()
    network = read_network(tmp_path / "grid.m")
    tables = {name: np.asarray(getattr(network, name)) for name in ("bus", "gen", "branch", "dcline", "gencost")}
    savemat(tmp_path / "grid.mat", {"mpc": tables | {"genfuel": np.array(network.fuels, object)}})
    assert main(["case", "import", "grid.mat", "-o", "mat/grid.yaml"]) == 0
    assert hpcrun.load_problem("mat/grid.yaml") == hpcrun.load_problem("grid.yaml")


def test_loads_that_the_file_converts_from_kilowatts_are_converted(run):
    run(GRID + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;")
    assert hpcrun.load_problem("grid.yaml").buses["b2"].demand_mw == 5.12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,price\n", "not a MATPOWER case"),
        (GRID[: GRID.index("\t7\t9")], "no complete mpc.branch"),
        (GRID.replace("\t120\t30", "\t120"), "line 7: this row of mpc.bus has 3 columns"),
        (GRID.replace("\t120\t", "\t240/n\t"), "line 7: '240/n' in mpc.bus is not a number"),
        (GRID.replace("\t7\t9\t", "\t7\t8\t"), "mpc.branch row 4: there is no bus 8"),
        (GRID.replace("\t9\t4\t", "\t7\t4\t"), "mpc.bus row 4: its number is used twice"),
        (GRID.replace("\t1\t0\t0\t3\t", "\t1\t0\t0\t9\t"), "mpc.gencost row 2"),
    ],
    ids=range(7),
)
def test_bad_files_are_refused_with_the_place(run, tmp_path, capsys, text, message):
    assert run(text) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "grid.yaml").exists()


def test_a_shunt_is_demand(run, capsys):
    rows = {"\t3\t0\t0;": "\t3\t0\t0\t7;", "\t30;": "\t30\t2.5;", "-10\t0;": "-10\t0\t4;", "55\t0;": "55\t0\t9;"}
    text = GRID
    for row, with_shunt in rows.items():
        text = text.replace(row, with_shunt, 1)
    assert run(text) == 0
    problem = hpcrun.load_problem("grid.yaml")
    assert [bus.demand_mw for bus in problem.buses.values()] == [7, 127.5, 0]
    assert problem.units["infeed7"].capacity_mw == 6
    assert "shunts add GS to their bus's demand, as at nominal voltage (3)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("code", "demand", "capacity", "rating"),
    [
        ("mpc = scale_load(2, mpc);", 250, 100, 80),
        ("define_constants; k = 3 / 2; mpc.bus(:, PD) = k * mpc.bus(:, PD); k = 9;", 185, 100, 80),
        ("x = 1; mpc.bus(2, 3) = 10^2 - x, mpc.gen(1:2, PMAX) = [70 60];", 104, 70, 80),
        ("mpc.gen(:, PMAX) = ... twice\n 2 .* mpc.gen(:, PMAX);", 125, 200, 80),
        ("mpc.gen(end, PMIN) = -8; mpc.branch([1 3], RATE_A) = 5; % mpc = 0", 128, 100, 5),
        ("mpc.bus_name = {'50% (a'; 'it''s'}; mpc.bus(2, PD) = 1;", 6, 100, 80),
        ("if x, mpc.bus(k, QD) = sin(1); end\nmpc.gen(1, 9) = 7; disp(mpc)", 125, 7, 80),
        ("mpc.bus(2, PD) = 1; return\nmpc = other(mpc);", 6, 100, 80),
    ],
)
def test_plain_arithmetic_is_applied_and_noted(run, capsys, code, demand, capacity, rating):
    assert run(GRID + code) == 0
    problem = hpcrun.load_problem("grid.yaml")
    found = problem.buses["b2"].demand_mw, problem.units["g1"].capacity_mw, problem.lines["l1"].capacity_mw
    assert found == (demand, capacity, rating)
    assert "the file's code changes its tables, and is applied (line" in capsys.readouterr().out


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load([2 3], mpc);",
        "mpc = scale_load(2, mpc, [], opt);",
        "mpc = toggle_softlims(mpc, 'on');",
        "[mpc.bus, mpc.gen] = scale_load(2, mpc.bus, mpc.gen);",
        "[a, mpc] = change(mpc);",
        "mpc.('bus') = 1;",
        "mpc.bus = [1 3 0 0] * 2;",
        "mpc.bus = [mpc.bus; 8 1 5 0];",
        "mpc.bus(2, :) = [];",
        "mpc.bus(5, PD) = 1;",
        "mpc.bus(:, PD) += 1;",
        "mpc.bus(mpc.bus(:, 1) == 2, PD) = 1;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * mpc.bus(:, PD);",
        "mpc.bus(:, QD) = rand(4, 1); mpc.bus(:, PD) = mpc.bus(:, QD);",
        "k = 2; k(1) = 3; mpc.bus(2, PD) = k;",
        "k = 2; if x, k = 3; end; mpc.bus(2, PD) = k;",
        "if x, mpc.bus(2, PD) = 1; end",
        "if x mpc.bus(2, PD) = 1; end",
        "if x, return; end",
        "for k = 1:2, mpc = scale_load(2, mpc); end",
        "mpc.genfuel{1} = 'hydro';",
        "eval('mpc = 1');",
        "load other.mat",
        "my_changes;",
    ],
)
def test_other_changes_are_refused_and_never_ignored(run, capsys, code):
    assert run(GRID + code) == 2
    assert "grid.m, line 35: MATLAB code " in capsys.readouterr().err


def test_fields_with_further_limits_are_named(run, capsys):
    assert run(GRID + "mpc.if.lims = [1 -10 10];\nmpc.bus_name = {'a'};") == 0
    assert "note: not used: mpc.if\n" in capsys.readouterr().out


def test_an_edited_case_and_an_unknown_generator_are_guarded(run, tmp_path, capsys):
    assert run(GRID, "--strategic", "g3") == 2
    assert "unknown generator 'g3'" in capsys.readouterr().err
    (tmp_path / "grid.yaml").write_text("my edits")
    assert run() == 2
    assert (tmp_path / "grid.yaml").read_text() == "my edits"
