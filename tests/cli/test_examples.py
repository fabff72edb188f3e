import shlex

import numpy as np
import pytest

from pl_eigensolvers.cli import main
from pl_eigensolvers.cli.examples import EXAMPLES
from tests.reference import ROOT


def shown(arguments, capsys):
    with pytest.raises(SystemExit):
        main([*arguments, "--help"])
    lines = capsys.readouterr().out.partition("\nexamples:\n")[2].splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("  pl-eigensolvers")]


def test_the_help_has_an_example_of_each_command(capsys):
    assert main(["nothing"]) == 2
    commands = capsys.readouterr().err.partition("choose from ")[2].partition(")")[0].replace("'", "").split(", ")
    assert [words[0] for words in shown([], capsys)] == commands


@pytest.mark.slow
@pytest.mark.parametrize("command", EXAMPLES)
def test_the_examples_run(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "demos").symlink_to(ROOT / "demos")
    np.save("matrix.npy", [[0, -2.0], [2.0, 0]])
    examples = shown([command], capsys)
    assert [main(words) for words in examples] == [0] * len(EXAMPLES[command])
