"""The one parser of numbers in text, which study files and notebooks share."""

import math

import pytest

from unraveling.arithmetic import MOST_CHARACTERS, evaluate

VARIABLES = {"size": 6.0, "lambda": -0.5, "e": 3.0, "µ": 2.0, "j²": 4.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4 * size + 2", 26),
        ("+size/4 - 1", 0.5),
        ("-lambda", 0.5),
        ("1 - lambda", 1.5),
        ("2e-1*e", 0.2 * 3),
        ("2.e1 * µ", 40),
        (".5*j²", 2),
        ("02*size + 01", 13),
        ("２ *\n size", 12),
        ("100.005 + 1e-02", 100.005 + 0.01),
        ("-(size + 2) * pi", -8 * math.pi),
        ("1_000 + 0x10", 1016),
        ("12345678901234567891", 12345678901234567891),
        ("-inf", -math.inf),
    ],
)
def test_text_gives_its_number(text, value):
    assert evaluate(text, VARIABLES) == value


def test_a_variable_goes_before_a_constant():
    assert evaluate("2 * pi", {"pi": 3.0}) == 6


@pytest.mark.parametrize(
    "text",
    [
        "",
        "sizes",
        "2 size",
        "size size",
        "2size",
        "1,5",
        "1 000",
        "size ** 2",
        "size / 0",
        "size.real",
        "abs(-1)",
        "'1'",
        "1\0",
        "(" * 1000 + "1" + ")" * 1000,
        "-" * 9000 + "1",
        "1" + "+1" * 4000,
        "0." + "1" * MOST_CHARACTERS,
    ],
    ids=lambda text: repr(text[:12]),
)
def test_anything_else_is_no_number(text):
    assert evaluate(text, VARIABLES) is None
