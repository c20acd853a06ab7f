"""The figures and the tables of a study, from rows that are made up here."""

import csv
import io
import math

import pytest

from lagrange import InputError, StudyRow
from lagrange.studies import tables
from lagrange.studies.known_values import KnownValues
from lagrange.studies.measures import measure, shifted_geometric_mean, unchecked
from lagrange.studies.profile import time_ratios


def row(configuration="a", **fields):
    usual = {"instance": "i", "seed": 0, "status": "converged", "seconds": 1.0}
    return StudyRow(configuration=configuration, **usual | fields)


def measured(*rows, values=None, gap=0.01):
    return measure(rows, KnownValues(values), gap)


def flagged(*rows, values=None):
    return [bool(run.contradictions) for run in measured(*rows, values=values)]


def test_the_shifted_geometric_mean():
    assert shifted_geometric_mean([1, 7], 1) == pytest.approx(3)


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_the_integral_and_the_time_to_the_target(sense, sign):
    """The gap is 1 for two seconds, a half for one, and then a tenth until the limit."""
    history = [(1, 50 * sign, None), (2, 50 * sign, 100 * sign), (3, 90 * sign, 100 * sign)]
    ends = {"dual_bound": 90 * sign, "primal_value": 100 * sign, "sense": sense}
    own = row(history=history, seconds=4, time_limit=10, **ends)
    weak, crashed = row("b", dual_bound=89 * sign), row("c", status="crashed", time_limit=10)
    first, second, third = measured(own, weak, crashed)
    assert (first.integral, first.gap) == pytest.approx((2 + 0.5 + 0.7, 0.1))
    assert [run.time_to_target for run in (first, second, third)] == [3, None, None]
    assert (first.time, third.time, third.integral) == (4, 10, 10)
    assert measured(own, weak, gap=0.5)[0].time_to_target == 1


def test_a_run_that_ends_after_its_limit_has_not_solved_its_instance():
    late = row(status="optimal", primal_value=1, seconds=12, time_limit=10)
    (table,) = tables.summaries(measured(late), (), 1)
    assert table.rows[0][:6] == ["a", "1", "0", "0", "10", "0"]
    assert table.rows[0][-1] == "100"


def test_the_ratios_of_the_profile():
    runs = measured(row(seconds=2), row("b", seconds=6), row("c", seconds=9))
    ratios = time_ratios(runs, lambda run: run.time if run.time < 9 else None)
    assert ratios == {"a": [1], "b": [3], "c": [math.inf]}


@pytest.mark.parametrize(
    ("one", "other", "is_contradiction"),
    [
        ({"dual_bound": 11}, {"primal_value": 10}, True),
        ({"dual_bound": 10 + 1e-7}, {"primal_value": 10}, False),
        ({"dual_bound": 9, "sense": "max"}, {"primal_value": 10}, True),
        ({"dual_bound": 11, "sense": "max"}, {"primal_value": 10}, False),
        ({"status": "infeasible"}, {"primal_value": 10}, True),
        ({"status": "optimal", "primal_value": 11}, {"primal_value": 10}, True),
        ({"dual_bound": 11, "problem": "p"}, {"primal_value": 10}, True),
        ({"dual_bound": 11, "problem": "p"}, {"primal_value": 10, "problem": "q"}, False),
        (
            {"dual_bound": 11, "problem": "p", "parameters": {"k": 1}},
            {"primal_value": 10, "problem": "p", "parameters": {"k": 2}},
            False,
        ),
    ],
)
def test_contradictions_between_runs(one, other, is_contradiction):
    assert flagged(row(**one), row("b", **other)) == [is_contradiction] * 2


@pytest.mark.parametrize(
    ("text", "fields", "is_contradiction"),
    [
        ("instance,value\ni,10", {"dual_bound": 11}, True),
        ("A title\n\ninstance,value\ni,10", {"primal_value": 9}, True),
        ("instance,value,status\ni,10,best-known", {"primal_value": 9}, False),
        ("instance,value,status\ni,10,lower bound", {"dual_bound": 11}, False),
        ("Name; Optimum\r\ni; 10,25\r\n", {"dual_bound": 10.254}, False),
        ("Name; Optimum\r\ni; 10,25\r\n", {"dual_bound": 10.3}, True),
        ("file,lower_bound,upper_bound\nx/i.gcc,5,", {"primal_value": 4}, True),
        ("file,lower_bound,upper_bound\nx/i.gcc,5,", {"dual_bound": 4, "sense": "max"}, True),
        ("instance,value,status\ni,10,Opt.", {"primal_value": 9}, True),
        ("instance,value,status\ni,10,feasible (bound open)", {"primal_value": 9}, False),
        ("instance,best-bound,UB\ni,5,8", {"primal_value": 4}, True),
        ("instance,best-bound,UB\ni,5,8", {"dual_bound": 9}, True),
        ("instance,LB,LB (%),UB%\ni,5,90,1", {"dual_bound": 9, "primal_value": 9}, False),
        ("instance,status,value\ni,infeasible,", {"primal_value": 4}, True),
        ("instance,k,value\ni,1,3\ni,2,9", {"dual_bound": 8, "parameters": {"k": 2}}, False),
        ("instance,k,value\ni,1,3\ni,2,9", {"dual_bound": 8, "parameters": {"k": 1}}, True),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_contradictions_with_known_values(text, fields, is_contradiction, encoding, tmp_path):
    (path := tmp_path / "values.csv").write_bytes(text.encode(encoding))
    assert flagged(row(file="y/i.gcc", **fields), values=path) == [is_contradiction]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ":1: the header"),
        ("instance,value\n\ni,ten", ":3: the value must be a number, not 'ten'"),
        ("instance,value\ni,1,5", ":2: 3 cells under 2 columns"),
        ("instance,value,value\ni,1,5", ":1: the column value stands twice"),
    ],
)
def test_a_bad_table_of_values_is_refused(text, message, tmp_path):
    (path := tmp_path / "values.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        KnownValues(path)


def test_names_stay_text():
    runs = measured(row("[x]|<b>*_$\\input{a}%\n", instance="=1+1"))
    parts = [tables.by_instance(runs, 1)]
    assert r"\[x\]\|&lt;b&gt;\*\_\$\\input{a}%\\n" in tables.markdown(parts, "")
    escaped = r"{[}x]\textbar{}\textless{}b\textgreater{}{*}\_\$\textbackslash{}input\{a\}\%"
    assert escaped in tables.latex(parts, "")
    assert next(csv.DictReader(io.StringIO(tables.runs_csv(runs, ()))))["instance"] == "'=1+1"


def test_tuning_instances_are_reported_apart():
    runs = measured(row(seconds=3), row(instance="tuned", seconds=5))
    assert [table.rows[0][4] for table in tables.summaries(runs, {"tuned"}, 1)] == ["3", "5"]


def test_a_known_value_belongs_to_the_longest_path_that_matches(tmp_path):
    (path := tmp_path / "values.csv").write_text("file,value\nA/x.gz,1\nB/x.gz,2\nkeller4,3")
    known = KnownValues(path)
    files = "data/B/x.gz", "data/C/x.gz", "keller4.clq.b"
    found = [[line.figures["value"].value for line in known.of(row(file=f))] for f in files]
    assert found == [[2], [], [3]]


def test_runs_that_escape_a_comparison_are_named():
    rows = [row(problem="p"), row("b", problem="q"), row("peer")]
    assert len(list(unchecked(rows, KnownValues({"i": 1})))) == 2
    assert list(unchecked(rows[1:], KnownValues({"i": 1}))) == []


@pytest.mark.parametrize(
    ("lines", "warning"), [("", "there is no value"), ("i,1,done", ":2: the status 'done' is not")]
)
def test_a_table_that_checks_less_than_it_seems_gets_a_warning(lines, warning, tmp_path, caplog):
    (path := tmp_path / "values.csv").write_text(f"instance,value,status\n{lines}")
    KnownValues(path)
    assert warning in caplog.text
