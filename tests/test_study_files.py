"""Study files as people type them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unraveling as ur
from sweeps import SWEEP, study_file
from unraveling.runs.study.sweep import points_of

CHAIN = """
scheme = "spin-model"
observables = ["ZZ", "I3", { kind = "entropy", index = inf }, { name = "n", operator = [[0, 0], [0, 1]] }]
times = { from = 0.2, to = "size / 10", step = 0.1 }
target = { observable = "ZZ", error = 0.01, relative = true }
engine = { kind = "mps", cutoff = 1e-12 }

[grid]
field = { from = 0.1, to = 0.3, step = 0.1 }
max_bond = [4, 8]

[model]
kind = "chain"
size = 4
hamiltonian = [["ZZ", [1, "-field", 3]], [[[0, "-1i"], ["1j", 0]], "2 * field + 1"]]
jumps = [["Z", 0.01]]
initial = "01"
time = 1.0
dt = 0.1
periodic = false
"""


def points(study):
    return [(labels, point.job.key, point.most, point.target) for labels, point in points_of(study, None)]


def read(folder, text):
    return points(ur.load_study(study_file(folder, text)))


def test_a_file_states_what_python_does(tmp_path):
    def model(field):
        terms = [("ZZ", [1, -field, 3]), ("Y", 2 * field + 1)]
        return ur.Chain(size=4, hamiltonian=terms, jumps=[("Z", 0.01)], initial="0101", time=1, dt=0.1)

    study = ur.Study(
        model,
        {"scheme": "spin-model", "field": [0.1, 0.2, 0.3], "max_bond": [4, 8]},
        engine=lambda max_bond: ur.MPS(max_bond, cutoff=1e-12),
        observables={"ZZ": "ZZ", "I3": "I3", "entropy_inf": ur.Entropy(np.inf), "n": np.diag([0, 1])},
        times=[0.2, 0.3, 0.4],
        target=ur.Target("ZZ", 0.01, relative=True),
    )
    assert read(tmp_path, CHAIN) == points(study)


def test_a_file_states_ragged_grids_over_channels_and_engines(tmp_path):
    text = """
    engine = ["statevector", "MPS"]
    trajectories = 5
    model = { kind = "random circuit", rate = 0.1, depth = "size", initial = [[1, "1i"]] }
    grid = [
        { size = 4, noise = ["dephasing", "amplitude_damping"], max_bond = 2 },
        { size = 6, noise = "dephasing", max_bond = 4, trajectories = 2 },
    ]
    """
    found = read(tmp_path, text)
    assert [most for _, _, most, _ in found] == [5, 5, 5, 5, 2, 2]
    circuit = ur.RandomCircuit(4, ur.amplitude_damping(0.1), 4, initial=[[1, 1j]] * 4)
    assert found[3][1] == points(ur.Study(circuit, engine=ur.MPS(2)))[0][1]


@pytest.mark.parametrize(
    ("engine", "grid"),
    [('{ kind = "tenpy", max_bond = 2 }', ""), ('"TeNPy"', "max_bond = 2")],
    ids=["table", "grid"],
)
def test_a_file_runs_on_tenpy(tmp_path, engine, grid):
    text = f"""
    engine = {engine}
    observables = "Z"
    trajectories = 2
    model = {{ kind = "random-circuit", size = 3, noise = "dephasing", rate = 0.2, depth = 3 }}
    [grid]
    {grid}
    """
    study = ur.load_study(study_file(tmp_path, text))
    ((_, point),) = points_of(study, None)
    assert point.job.engine == ur.TeNPy(2)
    circuit = ur.RandomCircuit(3, ur.dephasing(0.2), depth=3)
    exact = ur.simulate(circuit, observables="Z", trajectories=2, plain=True).samples["Z"]
    np.testing.assert_allclose(study.run(workers=1)["Z"].squeeze(), exact.squeeze(), atol=1e-9)


def test_a_file_takes_arithmetic_with_its_parameters(tmp_path):
    text = """
    scheme = { kind = "spin-model", phi = "PI / 4" }
    grid = { lambda = [0.5, "1 / 4"], size = 2 }
    model = { kind = "chain", hamiltonian = ["X", "(size + 1) * lambda"], time = "-lambda + 1" }
    """
    found = [key for _, key, *_ in read(tmp_path, text)]
    chains = [ur.Chain(size=2, hamiltonian=[("X", 3 * h)], time=1 - h) for h in (0.5, 0.25)]
    assert found == [points(ur.Study(chain, scheme=ur.SpinModel(np.pi / 4)))[0][1] for chain in chains]


def test_a_file_states_kraus_operators_and_options_of_schemes(tmp_path):
    text = """
    scheme = ["minimal", { kind = "spin-model", phi = 0 }]
    [model]
    kind = "random-circuit"
    size = 2
    depth = 1
    noise = [[[0.8, 0], [0, 0.8]], [[0, "-0.6i"], ["0.6i", 0]]]
    """
    circuit = ur.RandomCircuit(2, ur.Channel([0.8 * np.eye(2), 0.6 * ur.pauli("Y")]), 1)
    study = ur.Study(circuit, scheme={"minimal": "minimal", "spin-model phi=0": ur.SpinModel(0)})
    assert read(tmp_path, text) == points(study)


def test_a_file_names_a_study_of_the_paper(tmp_path):
    found = read(tmp_path, 'Study = "Random_Circuits"\nprofile = "QUICK"\ntrajectories = 7')
    assert found == [(labels, key, 7, None) for labels, key, *_ in points(ur.load_study("random-circuits"))]


@pytest.mark.parametrize(
    "retype",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("# é\n" + text).encode("cp1252"),
        lambda text: text.upper().replace("INF", "inf").replace('"N"', '"n"').encode(),
        lambda text: text.lower().encode(),
        lambda text: text.replace("false", "False").replace("true", '"true"').encode(),
        lambda text: text.replace("0.01", "1e-2").replace("0.25", '"2.5E-1"').encode(),
        lambda text: text.replace("1.0", "1").replace("4", "4.0").replace("= 6", "= 6.0").encode(),
        lambda text: text.replace('"spin-model"', '["Spin model"]').replace("= 4", "= [4]").encode(),
        lambda text: text.replace('[["Z", 0.01]]', '["z", [0.01]]').replace("= 3", "= [3]").encode(),
        lambda text: text.replace("max_bond", "Max-Bond").replace("2 * size", "size*2").encode(),
    ],
)
@pytest.mark.parametrize("text", [SWEEP, CHAIN], ids=["circuit", "chain"])
def test_other_spellings_give_the_same_study(tmp_path, text, retype):
    (tmp_path / "retyped.toml").write_bytes(retype(text))
    assert repr(points(ur.load_study(tmp_path / "retyped.toml"))) == repr(read(tmp_path, text))


def test_a_number_is_a_list_of_one(tmp_path):
    one = SWEEP.replace('["size", "2 * size"]', "[4]").replace("[4, 6]", "[4]").replace('"entropy", ', "")
    assert read(tmp_path, one) == read(tmp_path, one.replace("[4]", "4").replace('["Z"]', '"Z"'))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (SWEEP, "trajectories", "trajectorys", "'trajectorys'. Did you mean 'trajectories'"),
        (SWEEP, "depth", "dept", "'dept'. Did you mean 'depth'"),
        (SWEEP, "kind", "knd", "'knd'. Did you mean 'kind'"),
        (SWEEP, "rate =", "rates =", "'rates'.*Did you mean 'rate'"),
        (SWEEP, "size =", "sizes =", "'sizes'.*Did you mean 'size'"),
        (SWEEP, "[grid]", "[grid]\nperiodc = true", "'periodc'.*Did you mean 'periodic'"),
        (SWEEP, '"heuristic"', '"heuristik"', "Did you mean 'heuristic'"),
        (SWEEP, "[model]", "[model]\nrate = 0.3", "rate is a parameter of the grid"),
        (SWEEP, "[grid]", "[grid]\nseed = [1, 2]", "both in the grid and outside"),
        (SWEEP, "seed = 3", "seed = 3\nSeed = 4", "differ only in their spelling"),
        (SWEEP, "seed = 3", "seed = 0,5", "line 6.*seed = 0,5"),
        (SWEEP, "seed = 3", "seed = [1, 2]", r"under \[grid\]"),
        (SWEEP, 'depth = "2 * size"', "depth = \"__import__('os').getpid()\"", "must be a number"),
        (
            SWEEP,
            'depth = "2 * size"',
            'depth = "size ** 2"',
            r'must be a number.*\(size, rate\).*"2 \* size"',
        ),
        (SWEEP, 'depth = "2 * size"', "", "needs the key 'depth'"),
        (SWEEP, "[4, 6]", "[4, 1e9]", "limit is 10,000"),
        (SWEEP, "= 6", "= 1e30", "limit is 1,000,000,000"),
        (SWEEP, "[0.1, 0.25]", "{ from = 0, to = 1, step = 1e-300 }", "limit is 100,000"),
        (SWEEP, "[0.1, 0.25]", "{ from = 0, to = 1, step = 2e-5 }", "200,004 points"),
        (SWEEP, "[0.1, 0.25]", "[" * 5000 + "]" * 5000, "nested too deeply"),
        (SWEEP, "seed", "#" * 2**20 + "\nseed", "up to 1,048,576 bytes"),
        (SWEEP, 'depth = "2 * size"', "depth = 2020-01-01", "must be a number"),
        (SWEEP, "[4, 6]", '["6 2"]', "must be a number.*not '6 2'"),
        (CHAIN, "cutoff", "cutof", "Did you mean 'cutoff'"),
        (CHAIN, 'name = "n", ', "", "needs a name"),
        (CHAIN, 'name = "n", ', 'nme = "n", ', "Did you mean 'name'"),
        (CHAIN, '"01"', '"01101"', "names 5 sites"),
        (CHAIN, '"-field"', '"-feld"', "parameter .*field.*not '-feld'"),
    ],
    ids=lambda value: value[:20].strip(),
)
def test_a_mistake_is_named(tmp_path, text, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text.replace(old, new))


ATOMS = st.sampled_from(
    [
        "0",
        "-1",
        "0.5",
        "2",
        "nan",
        "inf",
        "1e308",
        "true",
        "2020-01-01",
        '""',
        '"size"',
        '"Z"',
        '"1j"',
        '"mps"',
        '"field"',
    ]
)
VALUES = st.recursive(
    ATOMS,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda values: f"[{', '.join(values)}]")
        | st.tuples(st.sampled_from(["kind", "from", "name", "operator"]), inner).map(
            "{{ {0[0]} = {0[1]} }}".format
        )
    ),
    max_leaves=4,
)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([SWEEP, CHAIN]), st.data(), VALUES)
def test_any_value_under_any_key_is_read_or_refused_in_words(tmp_path_factory, text, data, value):
    line = data.draw(st.sampled_from([line for line in text.splitlines() if "=" in line]))
    try:
        assert read(tmp_path_factory.getbasetemp(), text.replace(line, f"{line.split('=')[0]}= {value}"))
    except ValueError as error:
        assert "study.toml" in str(error) or str(error).startswith(("at ", "the grid"))  # noqa: PT017


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "max_bond = [4, 8]",
            "max_bond = 4\nsize = [4, 8]",
            "size is a parameter of the grid.*another value",
        ),
        ("to = 0.3, step = 0.1", "to = 0.3", "field misses its end"),
        ("to = 0.3, step = 0.1", "to = 0.35, step = 0.1", "field misses its end"),
    ],
)
def test_no_value_is_dropped_in_silence(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, CHAIN.replace(old, new))


def test_a_field_called_phi_leaves_the_scheme_alone(tmp_path):
    keys = [[point[1] for point in read(tmp_path, CHAIN.replace("field", name))] for name in ("field", "phi")]
    assert keys[0] == keys[1]


def test_a_pattern_is_cut_at_the_end_of_the_chain(tmp_path):
    assert read(tmp_path, CHAIN.replace('"01"', '"011"')) == read(tmp_path, CHAIN.replace('"01"', '"0110"'))


def test_every_kind_of_observable_takes_its_options_from_a_file(tmp_path):
    tables = {
        'kind = "correlation", first = "x", second = [[0, 1], [0, 0]]': ur.Correlation("X", [[0, 1], [0, 0]]),
        'kind = "probability", bits = "010"': ur.Probability("010"),
        'kind = "fidelity", state = "011"': ur.Fidelity("011"),
        'kind = "entropy_profile", cuts = [1, 2]': ur.EntropyProfile(cuts=[1, 2]),
        'kind = "bitstrings", shots = 3': ur.Bitstrings(3),
    }
    listed = ", ".join(f"{{ {table} }}" for table in tables)
    model = 'kind = "chain"\nsize = 3\nhamiltonian = [["XY", 1]]\ntime = 1'
    (path := tmp_path / "study.toml").write_text(
        f'observables = ["xzx", {listed}]\ntrajectories = 2\n[model]\n{model}'
    )
    chain = ur.Chain(size=3, hamiltonian=[("XY", 1)], time=1)
    expected = ur.simulate(chain, observables=["XZX", *tables.values()], trajectories=2, workers=1).samples
    assert ur.load_study(path).run(workers=1).equals(expected)
