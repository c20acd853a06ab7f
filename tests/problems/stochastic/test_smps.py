import gzip
import math
import time

import numpy as np
import pytest
from scipy import sparse

from lagrange import InputError
from problems import mip, stochastic
from problems.stochastic.extensive import extensive_model

CORE = """NAME shop
ROWS
 N cost
 L room
 L stocked
 G band
COLUMNS
    stock cost 2 room 1
    stock stocked -1
    sold cost -5 stocked 1
    sold band 1
    spare cost 1
RHS
    B room 100 band 1
RANGES
    R band 9
BOUNDS
 UP BND spare 4
ENDATA
"""
IMPLICIT = "TIME shop\nPERIODS\n stock room NOW\n sold stocked THEN\nENDATA"
EXPLICIT = """TIME shop
PERIODS EXPLICIT
 NOW
 THEN
ROWS
 room NOW
 stocked THEN
 band THEN
COLUMNS
 stock NOW
 sold THEN
 spare NOW
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def written(stoch, periods=IMPLICIT, core=CORE, **options):
        texts = {"cor": core, "tim": periods, "sto": f"STOCH shop\n{stoch}\nENDATA\n"}
        for ending, text in texts.items():
            (tmp_path / f"shop.{ending}").write_text(text)
        return stochastic.read(tmp_path / "shop.sto", **options)

    return written


def numbers(model):
    (matrix, low, high), lower, upper, _ = model.program
    return {
        "cost": model.cost.tolist(),
        "constant": model.constant,
        "matrix": matrix.toarray().tolist(),
        "band": (low[2], high[2]),
        "spare": (lower[2], upper[2]),
    }


UNCHANGED = {
    "cost": [2, -5, 1],
    "constant": 0,
    "matrix": [[1, 0, 0], [-1, 1, 0], [0, 1, 0]],
    "band": (1, 10),
    "spare": (0, 4),
}
ONE = "SCENARIOS\n SC a ROOT 1 THEN\n"


@pytest.mark.parametrize(
    ("mode", "line", "changed"),
    [
        ("", "sold cost -7", {"cost": [2, -7, 1]}),
        ("ADD", "sold cost -7", {"cost": [2, -12, 1]}),
        ("MULTIPLY", "sold cost 3", {"cost": [2, -15, 1]}),
        ("REPLACE", "B band 3", {"band": (3, 12)}),
        ("ADD", "RHS band 3", {"band": (4, 13)}),
        ("", "R band 2", {"band": (1, 3)}),
        ("", "B cost 6", {"constant": -6}),
        ("", "spare band 2 stocked -3", {"matrix": [[1, 0, 0], [-1, 1, -3], [0, 1, 2]]}),
        ("ADD", "stock stocked 1", {"matrix": [[1, 0, 0], [0, 1, 0], [0, 1, 0]]}),
        ("", "UP BND spare 1e30", {"spare": (0, math.inf)}),
        ("ADD", "LO BND spare 1.5", {"spare": (1.5, 4)}),
        ("", "FX BND spare 2", {"spare": (2, 2)}),
    ],
)
def test_each_kind_of_number_can_be_random(read, mode, line, changed):
    listed = f"SCENARIOS DISCRETE {mode}\n SC a ROOT 0.5 THEN\n {line}\n SC b 'ROOT' 0.5 THEN"
    first, second = read(listed).scenarios
    assert (numbers(first), numbers(second)) == (UNCHANGED | changed, UNCHANGED)
    block = read(f"BLOCKS DISCRETE {mode}\n BL only THEN 1\n {line}").scenarios
    assert numbers(block[0]) == UNCHANGED | changed
    for tail in ("THEN 1", "1") if len(line.split()) < 5 else ():
        single = read(f"INDEP DISCRETE {mode}\n {line} {tail}").scenarios
        assert numbers(single[0]) == UNCHANGED | changed


def test_a_scenario_starts_as_its_parent(read):
    instance = read("SCENARIOS\n SC a ROOT .3 NOW\n sold cost -7\n SC b a .7 THEN\n B band 3")
    assert (instance.names, instance.probabilities.tolist()) == (["a", "b"], [0.3, 0.7])
    assert numbers(instance.scenarios[1]) == UNCHANGED | {"cost": [2, -7, 1], "band": (3, 12)}


def test_independent_numbers_and_blocks_combine(read):
    """A block's later outcomes list only how they differ from its first."""
    instance = read(
        "INDEP DISCRETE\n sold cost -6 THEN 0.25\n sold cost -8 THEN 0.75\nBLOCKS DISCRETE\n"
        " BL both THEN 0.6\n B band 2\n spare cost 9\n BL both THEN 0.4\n B band 5"
    )
    found = [(*numbers(m)["cost"][1:], numbers(m)["band"][0]) for m in instance.scenarios]
    assert found == [(-6, 9, 2), (-6, 9, 5), (-8, 9, 2), (-8, 9, 5)]
    assert instance.probabilities == pytest.approx([0.15, 0.1, 0.45, 0.3])


def test_the_periods_tell_the_first_stage(read):
    assert read(ONE).first_stage == ["stock"]
    assert read(ONE, EXPLICIT).first_stage == ["stock", "spare"]


def test_the_fixed_format_may_have_spaces_in_names(read):
    def line(*fields):
        return "".join(f.ljust(n) for f, n in zip(fields, (4, 10, 10, 15, 10), strict=False))

    core = ["ROWS", line(" N", "cost"), line(" G", "my row"), "COLUMNS"]
    core += [line("", name, row, "1") for name in ("x 1", "y 1") for row in ("cost", "my row")]
    periods = [line("", "x 1", "cost", "", "NOW"), line("", "y 1", "my row", "", "THEN")]
    stoch = ["SCENARIOS", line(" SC", "a b", "ROOT", "1", "THEN"), line("", "y 1", "my row", "3")]
    periods = ["TIME", "PERIODS", *periods, "ENDATA"]
    instance = read(*map("\n".join, (stoch, periods, [*core, "ENDATA"])))
    assert (instance.first_stage, instance.names) == (["x 1"], ["a b"])
    assert instance.scenarios[0].program.rows.matrix.toarray().tolist() == [[1, 3]]


@pytest.mark.parametrize(
    ("stoch", "message"),
    [
        ("INDEP NORMAL\n B band 3 THEN 1", "'B band' has a continuous distribution: .*--sample"),
        ("INDEP UNIFORM\n B band 5 THEN 3", "sto:3: UNIFORM needs two ends, the lesser first"),
        ("INDEP NORMAL\n B band 5 THEN -1", "sto:3: NORMAL needs a mean and a variance from 0"),
        ("INDEP GAMMA\n B band 3 THEN 5", "sto:2: GAMMA is a continuous"),
        ("BLOCKS LINTR\n BL a THEN", "sto:2: expected DISCRETE"),
        ("SCENARIOS\n SC a ROOT 0.5 THEN\n SC b ROOT 0.4 THEN", "sto:3: .* sum to 0.9, not to 1"),
        ("INDEP DISCRETE\n B band 3 THEN 0.5", "sto:3: .* 'B band' sum to 0.5"),
        ("SCENARIOS\n SC a ROOT -1 THEN", "sto:3: a probability is from 0 to 1"),
        (ONE + " sale cost 1", "sto:4: the core has no column 'sale'"),
        (ONE + " sold bond 1", "sto:4: the core has no row 'bond'"),
        (ONE + " UP BND sale 1", "sto:4: the core has no column 'sale'"),
        (ONE + " sold band 1,5", "sto:4: expected a number, found '1,5'"),
        (ONE + " sold band", "sto:4: expected `column row value`"),
        (ONE + " sold band 1\n sold band 2", "sto:5: this number has another value"),
        (ONE + " sold band 1e18", "scenario a: the coefficient 1e\\+18"),
        (ONE + " SC a ROOT 0 THEN", "sto:4: a second scenario is named 'a'"),
        ("SCENARIOS\n SC a b 1 THEN", "sto:3: the parent 'b'"),
        ("SCENARIOS\n SC a ROOT 1 LATER", "sto:3: the time file has no period 'LATER'"),
        ("SCENARIOS\n sold band 1", "sto:3: expected a line that starts with SC"),
        ("SCENARIOS", "there is no scenario"),
        ("CHANCE\n L room 0.9", "sto:2: CHANCE cannot be read"),
        (ONE + " B band 1\nINDEP DISCRETE\n B band 3 1", "change the same number"),
        (ONE + "ENDATA\nmore", "sto:5: the file goes on after ENDATA"),
    ],
)
def test_a_bad_stoch_file_gets_its_line_and_the_cause(read, stoch, message):
    with pytest.raises(InputError, match=message):
        read(stoch)


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        (IMPLICIT.replace("END", " spare band THEN\nEND"), "tim:5: a second period is named"),
        (IMPLICIT.replace(" sold stocked THEN\n", ""), "a period is missing"),
        (IMPLICIT.replace("sold", "sale"), "tim:4: the core has no column 'sale'"),
        (IMPLICIT.replace("room", "rom"), "tim:3: the core has no row 'rom'"),
        (IMPLICIT.replace("ENDATA", ""), "is the file cut off"),
        (EXPLICIT.replace(" spare NOW\n", ""), "the column 'spare' is in no period"),
        (EXPLICIT.replace("spare NOW", "spare SOON"), "tim:12: there is no period 'SOON'"),
        (CORE, "tim:2: expected PERIODS"),
    ],
)
def test_a_bad_time_file_gets_its_line_and_the_cause(read, periods, message):
    with pytest.raises(InputError, match=message):
        read(ONE, periods)


def test_a_vast_product_is_refused_at_once_and_can_be_sampled(read):
    places = "sold cost", "spare cost", "B band", "B room", "sold band", "stock cost"
    lines = [f" {place} {value + 1} THEN 0.02" for place in places for value in range(50)]
    stoch, started = "\n".join(["INDEP DISCRETE", *lines]), time.perf_counter()
    with pytest.raises(InputError, match=r"15,625,000,000 scenarios.* 100,000.*--sample N"):
        read(stoch)
    assert time.perf_counter() - started < 30  # Listing them would take days.
    first, again, other = (read(stoch, sample=400, seed=seed) for seed in (1, 1, 2))
    assert first.hash == again.hash != other.hash
    assert np.mean([model.cost[1] for model in first.scenarios]) == pytest.approx(25.5, abs=3)
    assert "sample" in stochastic.bound(first, relaxation="lp").summary()


def test_a_sample_follows_the_probabilities(read):
    stoch = "SCENARIOS\n SC a ROOT .9 THEN\n SC b ROOT 0 THEN\n sold cost 7\n SC c b .1 THEN"
    costs = [model.cost[1] for model in read(stoch + "\n sold cost 0", sample=2000).scenarios]
    assert (costs.count(7), costs.count(0)) == (0, pytest.approx(200, abs=50))


def test_any_one_file_leads_to_the_others(read, tmp_path):
    expected = read(ONE).hash
    (tmp_path / "shop.cor").rename(tmp_path / "shop.MPS")
    (tmp_path / "shop.time.gz").write_bytes(gzip.compress((tmp_path / "shop.tim").read_bytes()))
    (tmp_path / "shop.tim").unlink()
    for name in "shop.MPS", "shop.time.gz", "shop.sto", "shop":
        assert stochastic.read(tmp_path / name).hash == expected
    (tmp_path / "shop.sto").unlink()
    with pytest.raises(InputError, match=r"there is no stoch file shop\.sto"):
        stochastic.read(tmp_path / "shop.MPS")


SIPLIB = [
    *(f"dcap{kind}_{count}" for kind in (233, 243, 332, 342) for count in (200, 300, 500)),
    *(f"sslp_10_50_{count}" for count in (50, 100, 500)),
    *(f"sslp_15_45_{count}" for count in (5, 10, 15)),
    *(f"smkp_{number}" for number in range(1, 6)),
    *("sslp_5_25_50", "sslp_5_25_100", "semi2", "semi3", "semi4"),
    *("sizes3", "sizes5", "sizes10", "farmer"),
]


def fingerprint(model, first):
    """Return sorted sums that tell two extensive forms apart, whatever their names and order."""
    (matrix, low, high), lower, upper, integer = model.program
    marks = np.arctan(lower) + 2 * np.arctan(upper) + 5 * integer + np.arctan(model.cost * ~first)
    rows = matrix @ marks + 3 * np.arctan(low) + 7 * np.arctan(high)
    return np.sort(rows), np.sort(marks + sparse.csr_array(matrix.T) @ np.arctan(rows))


@pytest.mark.parametrize("name", SIPLIB[::3])
def test_siplib_reads_as_scip_reads_it(data, python, tmp_path, name):
    """SCIP counts the first stage's cost once, and here it is weighted like any other.

    It also passes over the mode ADD of a SCENARIOS section, so both read the files without it.
    """
    for ending in "cor", "tim", "sto":
        packed = (data / "siplib" / f"{name}.{ending}.gz").read_bytes()
        (tmp_path / f"p.{ending}").write_bytes(gzip.decompress(packed).replace(b" ADD", b""))
    instance = stochastic.read(tmp_path / "p.tim")
    assert instance.probabilities.sum() == pytest.approx(1, abs=1.01e-4)
    (tmp_path / "p.smps").write_text("p.cor\np.tim\np.sto\n")
    code = (
        "import pyscipopt; m = pyscipopt.Model(); m.readProblem('p.smps'); m.writeProblem('e.mps')"
    )
    if python("-c", code).returncode:
        pytest.skip("SCIP does not read it")
    ours, theirs = extensive_model(instance)[0], mip.read(tmp_path / "e.mps")
    first = [np.isin(model.variables, instance.first_stage) for model in (ours, theirs)]
    assert np.sort(ours.cost[first[0]]) == pytest.approx(
        instance.probabilities.sum() * np.sort(theirs.cost[first[1]])
    )
    for own, other in zip(fingerprint(ours, first[0]), fingerprint(theirs, first[1]), strict=True):
        np.testing.assert_allclose(own, other, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    ("line", "mean", "variance"),
    [("UNIFORM\n B room 70 THEN 130", 100, 300), ("NORMAL ADD\n B room 5 THEN 16", 105, 16)],
)
def test_a_continuous_distribution_is_sampled(read, line, mean, variance):
    instance = read(f"INDEP {line}", sample=4000)
    rooms = [model.program.rows.upper[0] for model in instance.scenarios]
    assert (np.mean(rooms), np.var(rooms)) == pytest.approx((mean, variance), rel=0.06)
    assert "a continuous distribution" in str(instance.sample)


THREE = IMPLICIT.replace("END", " spare band LAST\nEND")


@pytest.mark.parametrize(
    ("stoch", "nodes"),
    [
        ("INDEP\n sold cost -5 0.5\n sold cost -6 0.5\n B band 1 0.5\n B band 2 0.5", [1, 1, 2, 2]),
        ("INDEP\n B band 1 THEN 0.5\n B band 2 THEN 0.5", [1, 2]),
        (
            "SCENARIOS\n SC a ROOT 0.5 NOW\n SC b a 0.25 LAST\n B band 2\n SC c b 0.25 THEN",
            [1, 1, 2],
        ),
    ],
)
def test_the_periods_of_the_outcomes_give_the_tree(read, stoch, nodes):
    assert read(stoch, THREE).tree.node[:, 1].tolist() == nodes


def test_a_tree_that_disagrees_or_is_to_be_sampled_is_refused(read):
    stoch = "SCENARIOS\n SC a ROOT 0.5 NOW\n SC b a 0.5 LAST\n sold cost -6"
    with pytest.raises(InputError, match=r"sto: .* a and b .* before they part: .* cost of 'sold'"):
        read(stoch, THREE)
    with pytest.raises(InputError, match="more than two stages cannot be sampled"):
        read(stoch, THREE, sample=5)
