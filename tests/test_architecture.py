"""Imports run one way, and small programs load no heavy library."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = """errors limits files graphs noise workers cluster language grounding circuits inference
    sampling decisions analysis learning cptl api gym __init__ plots magic cli __main__""".split()


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "layer", sorted({p.stem for p in (ROOT / "dtproblog").iterdir()} - {"py", "__pycache__"})
)
def test_a_layer_imports_only_from_those_before_it(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    # IPython looks for its hook in the package itself.
    allowed += ["magic"] * (layer == "__init__")
    folder = ROOT / "dtproblog" / layer
    for path in folder.rglob("*.py") if folder.is_dir() else [folder.with_suffix(".py")]:
        for name in imported(path):
            package, _, rest = name.partition(".")
            used = rest.partition(".")[0]
            assert package != "ppddl", path
            assert package != "dtproblog" or (used if used in LAYERS else "__init__") in allowed, (
                path,
                name,
            )


def test_a_small_program_loads_no_heavy_library():
    script = """import sys; from dtproblog.cli.main import main
main(["solve", "domains/umbrella.pl"])
print(sorted({"numpy", "numba", "dd", "scipy", "rich", "matplotlib"} & set(sys.modules)))"""
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert run.stdout.endswith("(proved optimal)\n[]\n")


def test_every_public_name_exists():
    import dtproblog

    assert all(getattr(dtproblog, name) for name in dtproblog.__all__)
