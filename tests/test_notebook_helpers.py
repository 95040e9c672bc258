import math

import pytest

from unraveling.paper import notebook as nb


@pytest.mark.parametrize(
    ("convert", "raw", "value"),
    [
        (nb.real(), "pi/4", math.pi / 4),
        (nb.real(), " -3*pi/8 + 1", 1 - 3 * math.pi / 8),
        (nb.real(0, 1), "1e-3", 0.001),
        (nb.real(0, infinite=True), "inf", math.inf),
        (nb.integer(1), "1e3", 1000),
        (nb.flag, "false", False),
        (nb.flag, True, True),
        (nb.many(nb.integer(1)), "[4,8]", [4, 8]),
        (nb.many(nb.integer(1)), 4, [4]),
        (nb.many(nb.integer(1), distinct=False), (4, "4"), [4, 4]),
        (nb.many(nb.real()), "[pi/2, 1e-3,]", [math.pi / 2, 0.001]),
        (nb.many(nb.choice(["a-b", "c"])), """["a-b", 'c']""", ["a-b", "c"]),
        (nb.many(nb.choice(["a-b", "c"])), "a-b,c", ["a-b", "c"]),
    ],
)
def test_values_are_converted_and_stay_so_on_a_rerun(convert, raw, value):
    namespace = {"x": raw}
    for _ in range(2):
        nb.parameters(namespace, x=convert)
        assert namespace["x"] == value
        assert type(namespace["x"]) is type(value)


@pytest.mark.parametrize(
    ("convert", "raw", "message"),
    [
        (nb.real(), "abs(-1)", "x must be a finite real number"),
        (nb.real(), "1/0", "x must be a finite real number"),
        (nb.real(), "nan", "x must be a finite real number"),
        (nb.real(), "inf", "x must be a finite real number"),
        (nb.real(), "", "x must be a finite real number"),
        (nb.real(0, 1), "pi", r"x must lie in \[0, 1\]"),
        (nb.integer(1), "2.5", "x must be a whole number"),
        (nb.integer(1), "inf", "x must be a whole number"),
        (nb.integer(1), True, "x must be a whole number"),
        (nb.integer(4, multiple_of=4), 10, "x must be a multiple of 4"),
        (nb.flag, "no", "x must be True or False"),
        (nb.choice(["damping"]), "dampnig", "Did you mean 'damping'"),
        (nb.many(nb.integer(1)), "[4 8]", "entry of x must be a whole number"),
        (nb.many(nb.integer(1)), "[]", "x must hold 1 or more"),
        (nb.many(nb.integer(1)), "[4,4]", "none twice"),
    ],
)
def test_a_bad_value_is_named(convert, raw, message):
    with pytest.raises(ValueError, match=message):
        nb.parameters({"x": raw}, x=convert)


def test_a_live_kernel_may_rerun_cells_and_mend_a_misspelling():
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    shell = InteractiveShell(config=Config(HistoryManager={"enabled": False}))

    def check_after(cell):
        shell.run_cell(cell, store_history=True)
        nb.parameters(shell.user_ns, size=nb.integer(1))
        return shell.user_ns["size"]

    assert check_after("# Parameters\nsize = '4'") == 4
    assert check_after("mine = 3") == 4
    with pytest.raises(ValueError, match=r"unknown parameter 'sise'\. Did you mean 'size'"):
        check_after("# Parameters\nsise = 8")
    assert check_after("# Parameters\nsize = 8\nPAPERMILL_INPUT_PATH = 'in.ipynb'") == 8
