"""The manual's examples with Qiskit, TeNPy and QuTiP run as they stand."""

import test_manual


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    test_manual.test_the_examples_run("book/other_tools.md", tmp_path, monkeypatch, capsys)
