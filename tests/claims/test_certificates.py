import contextlib
import gzip
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline, InputError, Result
from lagrange.verification import check
from problems import kstab, sst
from problems.common import checker
from problems.common.graphs import labelled
from problems.kstab.specification import specify as specify_kstab
from problems.sst.specification import specify
from tests import certificates
from tests.certificates import BRANCH, CLIQUE, CLOSE, CUT, CYCLE, FIX, KEEP, PRICE, RANK, STAY
from tests.reference import TinySst, all_kstabs, crowded, random_costs

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof"


def faults(result, specification, path):
    return [f for f in check(result, specification, Deadline(), path) if not f.holds]


def as_checked(instance):
    graph, pairs = instance.graph, instance.conflicts.ends
    facts = instance.weights, graph.order - 1, pairs, graph.order, graph.ends
    return checker.Instance("sst", instance.hash, *facts)


def accepts(path, instance, bound):
    with contextlib.suppress(checker.Flaw):
        return checker.check_certificate(path, instance, bound).finished
    return False


def just_above(points, weights):
    """The least float that is a false bound."""
    best = min(sum(map(Fraction, weights[point > 0].tolist())) for point in points)
    return float(best) if Fraction(float(best)) > best else math.nextafter(float(best), math.inf)


def weighted_graph(seed, order, size):
    graph, random = nx.gnm_random_graph(order, size, seed=seed), np.random.default_rng(seed)
    nx.set_node_attributes(graph, dict(enumerate(random_costs(random, order))), "weight")
    return labelled(graph)


@pytest.mark.parametrize("seed", range(60))
def test_a_tiny_tree_is_certified_and_nothing_beyond_it(seed, path):
    tiny = TinySst(seed, vertices=7, edges=13)
    result = sst.solve(tiny.instance, certificate=path, preprocess=seed % 2)
    assert not faults(result, specify(tiny.instance), path)
    assert (result.status == "infeasible") == (len(tiny.solutions) == 0)
    if len(tiny.solutions):
        false = just_above(tiny.solutions, tiny.instance.weights)
        assert not accepts(path, as_checked(tiny.instance), false)


@pytest.mark.parametrize("seed", range(60))
def test_stable_sets_are_certified_on_any_graph_and_for_any_k(seed, path):
    named, k = weighted_graph(seed, seed % 16, 2 * seed % 37), seed % 7
    result = kstab.solve(named, k, certificate=path)
    assert result.status == kstab.solve(named, k).status
    assert not faults(result, specify_kstab(named, k), path)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_searches_with_all_kinds_of_weights_are_certified(seed, path):
    instance, random = crowded(seed, conflicts=170 + 4 * seed), np.random.default_rng(seed)
    whole, dear = instance.weights, random.random(70) < 0.4
    penalised = whole + 1e9 * dear, whole / 7 + 1e15 * dear, whole * (1 + 1e4 * dear), whole + 1e12
    weights = random_costs(random, 70) if seed % 3 else penalised[seed // 3 % 4]
    instance = replace(instance, weights=weights)
    result = sst.solve(instance, certificate=path, threads=1 + seed % 2)
    assert result.rounded_bound == pytest.approx(sst.solve(instance).rounded_bound, rel=2e-9)
    assert not faults(result, specify(instance), path)


@pytest.mark.parametrize(
    "limit", [{"time_limit": 0}, *({"max_iterations": n} for n in (0, 1, 300))]
)
def test_a_run_that_stops_early_certifies_its_bound_and_no_more(limit, path):
    instance = crowded(1, 60, 300, 2400)
    result = sst.solve(instance, certificate=path, threads=2, **limit)
    assert result.status.endswith("_limit")
    assert not faults(result, specify(instance), path)
    assert not accepts(path, as_checked(instance), 1.1 * result.dual_bound + 2000)


def test_fixings_from_trials_are_certified(path):
    result = sst.solve(instance := crowded(1, 40, 160, 850), certificate=path)
    assert result.status == "optimal"
    assert not faults(result, specify(instance), path)
    codes = [[code for code, _ in steps] for _, steps in certificates.read(path)[1]]
    assert any(record.count(PRICE) > record.count(KEEP) for record in codes)


def test_a_refutation_takes_the_place_of_the_search(path):
    instance = crowded(2, 40, 120, 450)
    assert (result := sst.solve(instance, certificate=path)).status == "infeasible"
    assert not faults(result, specify(instance), path)
    assert {code for _, steps in certificates.read(path)[1] for code, _ in steps} == {CLOSE, BRANCH}
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.slow
def test_a_resumed_run_certifies_from_the_root_and_keeps_the_saved_tree(path):
    instance = crowded(1, 60, 300, 2400)
    first = sst.solve(instance, max_iterations=400)
    second = sst.solve(instance, max_iterations=20, resume=first, certificate=path)
    assert not faults(second, specify(instance), path)
    assert second.tree is first.tree


@pytest.mark.parametrize("seed", range(16))
def test_no_mutation_proves_a_false_claim(seed, path):
    """The certificate is nearly right for the false claim: it would be, but for one solution."""
    random = np.random.default_rng(seed)
    if seed % 2:
        tiny = next(t for s in range(99) if len((t := TinySst(99 * seed + s, 7, 15)).solutions))
        instance, points = as_checked(tiny.instance), tiny.solutions
        sst.solve(tiny.instance, certificate=path)
    else:
        named = weighted_graph(seed, 18, 40)
        instance = checker.Instance("kstab", named.hash, named.weights, 5, named.graph.ends)
        points = all_kstabs(nx.compose(nx.empty_graph(18), nx.Graph(named.graph.ends.tolist())), 5)
        kstab.solve(named, 5, certificate=path)
    (header, records), false = certificates.read(path), just_above(points, instance.weights)
    records = records or [[0, [[CLOSE, []]]]]
    for _ in range(150):
        forged = records
        for _ in range(random.integers(1, 4)):
            forged = certificates.mutated(forged, random, len(instance.weights)) or records
        assert not accepts(certificates.write(path, header, forged), instance, false)


@pytest.mark.parametrize("seed", range(30))
def test_no_change_of_the_instance_lets_a_false_claim_pass(seed, path):
    named, random = weighted_graph(seed, 14, 30), np.random.default_rng(seed)
    result = kstab.solve(named, 4, certificate=path)
    for _ in range(6):
        pairs = named.graph.ends[random.random(30) < 0.9]
        weights = named.weights - np.ptp(named.weights) * (random.random(14) < 0.05)
        points = all_kstabs(nx.compose(nx.empty_graph(14), nx.Graph(pairs.tolist())), 4)
        instance = checker.Instance("kstab", named.hash, weights, 4, pairs)
        for bound in result.rounded_bound, (false := just_above(points, weights)):
            assert bound < false or not accepts(path, instance, bound)


SQUARE = checker.Instance(
    "sst",
    None,
    np.array([1.0, 1.0, 1.0, 5.0, 9.0]),
    3,
    np.array([[0, 1]]),
    4,
    np.array([[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]]),
)
HEADER = {"certificate": 1, "problem": "sst", "k": 3, "exponent": 0, "offset": 0}
SOUND = [[CLIQUE, [0, 1]], [PRICE, [11, 4]], [CLOSE, []]]


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([[CLIQUE, [0, 2]], *SOUND], "0 and 2 do not conflict"),
        ([[CYCLE, [0, 1, 2]], *SOUND], "2 and 0 do not conflict"),
        ([[RANK, [0, 0]], *SOUND], "fixed or repeated"),
        ([[CUT, [77]], *SOUND], "item 77"),
        ([SOUND[0], [PRICE, [11, 9]], SOUND[2]], "falls short"),
        ([SOUND[0], [KEEP, []], *SOUND[1:]], "more multipliers than rows"),
        ([SOUND[0], [PRICE, [11, 2**62]], SOUND[2]], "too large"),
        ([[PRICE, [2**63 - 1]], *SOUND], "too large"),
        ([[KEEP, [2**62]], *SOUND], "does not have"),
        ([[FIX, [0]], *SOUND], "do not justify fixing the item 0 to 0"),
        ([[PRICE, [3]], [FIX, [7]], *SOUND], "do not justify fixing the item 3 to 1"),
        ([[FIX, [10]], *SOUND], "unknown"),
        ([[BRANCH, [5, 1, 2]]], "unknown"),
        ([[BRANCH, [0, 1, 1]]], "open already"),
        ([[STAY, []], *SOUND], "too many numbers"),
        ([[12, []], *SOUND], "no step has the code 12"),
        (SOUND[:1], "ends before"),
    ],
)
def test_each_flaw_is_named_with_its_place(steps, cause, path):
    assert accepts(certificates.write(path, HEADER, [[0, SOUND]]), SQUARE, 7)
    with pytest.raises(checker.Flaw, match=f"record 1, of node 0: .*{cause}"):
        checker.check_certificate(certificates.write(path, HEADER, [[0, steps]]), SQUARE, 7)


def test_a_missing_leaf_is_named(path):
    records = [[0, [[BRANCH, [3, 1, 2]]]], [1, [[CLOSE, []]]]]
    with pytest.raises(checker.Flaw, match="the end, after 2 records: node 2 is open"):
        checker.check_certificate(
            certificates.write(path, HEADER, records),
            SQUARE._replace(conflicts=np.zeros((0, 2), int)),
            4,
        )


def test_damaged_files_are_named_so(path):
    whole = certificates.write(path, HEADER, [[0, SOUND]]).read_bytes()
    plain = gzip.decompress(whole)
    for content, cause in [
        *((whole[:length], "cut off|no certificate|no gzip") for length in range(len(whole))),
        (whole[:-6] + b"?" + whole[-5:], "damaged"),
        (plain, "the header: this is no gzip file"),
        (gzip.compress(plain[:-4]), "record 2: the file is cut off"),
        (gzip.compress(plain + b"?"), "goes on"),
        (gzip.compress(plain[:-4] + b"\xff" * 4), "the limit is"),
        (gzip.compress(b"[" * 10**7), "no certificate"),
        (gzip.compress(plain.replace(b'"k": 3', b'"k": 2')), "another k"),
        (gzip.compress(plain.replace(b'"exponent": 0', b'"exponent": 99')), "too large"),
        (gzip.compress(plain.replace(b'"offset"', b'"small": 2, "offset"')), "small <= penalty"),
    ]:
        path.write_bytes(content)
        with pytest.raises(checker.Flaw, match=cause):
            checker.check_certificate(path, SQUARE, 7)


def test_open_nodes_cannot_fill_the_memory(path, monkeypatch):
    monkeypatch.setattr("problems.common.checker.tree._MEMORY", 10**5)
    records = [[0, [[BRANCH, [4, name, 0]]]] for name in range(1, 1000)]
    with pytest.raises(checker.Flaw, match="open nodes need more"):
        checker.check_certificate(certificates.write(path, HEADER, records), SQUARE, 7)


def test_the_commands(command, cli, tmp_path):
    for name, seed in ("a.gcc", 1), ("b.gcc", 2):
        sst.write(crowded(seed), tmp_path / name)
        command("sst", "solve", name, "--out", f"{name}.json", "--certificate", f"{name}.proof")
    verify = "verify", "a.gcc.json", "a.gcc", "--strict"
    assert "verdict: verified" in command(*verify, "--certificate", "a.gcc.proof")
    assert "with --certificate" in command(*verify, status=3)
    assert "another instance" in command(*verify, "--certificate", "b.gcc.proof", status=1)
    assert "did not" in command(
        *verify, "--certificate", "a.gcc.proof", "--time-limit", 0, status=3
    )
    for words, cause in (
        ((*verify, "--certificate", "none"), "none: cannot read"),
        (("sst", "solve", "a.gcc", "--certificate", "a.gcc"), "would overwrite"),
        (("sst", "solve", "a.gcc", "--certificate", "p", "--cuts", "rank"), "option cuts"),
    ):
        assert cause in (done := cli(*words)).stderr
        assert done.returncode == 2


def test_a_failed_run_leaves_the_old_certificate(path):
    def fail(progress):
        raise InputError("stop")

    path.write_text("old")
    with pytest.raises(InputError, match="stop"):
        sst.solve(crowded(1), certificate=path, callbacks=[fail])
    assert [(p, p.read_text()) for p in path.parent.iterdir()] == [(path, "old")]


def test_a_full_disk_loses_only_the_certificate(path, monkeypatch, caplog):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    result = sst.solve(crowded(1), certificate=path)
    assert result.status == "optimal"
    assert "certificate" not in result.details
    assert "No space left" in caplog.text
    assert not list(path.parent.iterdir())


def test_a_certificate_of_format_1_still_holds():
    instance = sst.read(FIXTURES / "search-format-1.gcc")
    result = Result.load(FIXTURES / "search-format-1.json")
    assert not faults(result, specify(instance), FIXTURES / "search-format-1.proof")
