import pytest

SOW = "?::sow.\n0.25::rain.\ncrop :- sow, rain.\nutility(crop, 8).\nutility(sow, -1).\n"


def test_plain_output(command):
    run = command("solve m.pl", {"m.pl": SOW})
    assert run == (0, "Take 1 of 1 decision:\n  sow\nExpected utility: 1 (proved optimal)\n", "")


def test_a_solution_file_feeds_evaluate(command):
    assert command("solve m.pl -o s.json", {"m.pl": SOW}).out == ""
    result = command("evaluate m.pl --strategy s.json --json").json
    assert result["expected_utility"] == 1
    assert result["attributes"][0] == {
        "literal": "crop",
        "reward": 8,
        "probability": 0.25,
        "share": 2,
    }


def test_many_decisions_stay_readable(command):
    text = "?::d(N) :- between(1, 3000, N). d(N) => 1 :- between(1, 3000, N)."
    lines = command("solve m.pl", {"m.pl": text}).out.splitlines()
    assert len(lines) < 15
    assert "2,940 more" in lines[-2]


@pytest.mark.parametrize(
    ("line", "where", "words"),
    [
        ("a :- b(1.\n", "6:7", "not closed"),
        ("a :- rain\nb.", "6:10", "missing full stop"),
        ("crop :- sow, rian.", "6:14", "Did you mean rain/0?"),
        ("crop :- rain(1).", "6:9", "Did you mean rain/0?"),
        ("1.5::crop.", "6:1", "1.5 is not between 0 and 1"),
        ("0.6::crop; 0.6::weed.", "6:1", "sum to 1.2"),
        ("lots::crop.", "6:1", "lots is not a number"),
        ("0,5::crop.", "6:1", "decimal comma"),
        ("crop :- \\+ weed.\nweed :- crop.", "6:9", "crop needs \\+weed needs crop"),
        ("crop :- X > 1.", "6:11", "has no value"),
        ("0.5::w(_). crop :- w(X).", "6:1", "has no value"),
        ("utility(crop, much).", "6:1", "much is not a number"),
        ("crop :- sum_list([a], _).", "6:9", "a is not a number"),
        ("evidence(crop). evidence(\\+ rain).", "6:17", "given the evidence crop"),
    ],
)
def test_bad_input_is_located(command, line, where, words):
    run = command("solve m.pl", {"m.pl": SOW + line})
    assert run.status == 2
    assert run.err.startswith(f"m.pl:{where}: ")
    assert words in run.err
    assert "^" in run.err


def test_a_failed_run_leaves_the_output_file_alone(command, tmp_path):
    assert command("solve m.pl -o s.json", {"m.pl": "a :- ", "s.json": "kept"}).status == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.pl", "s.json"]
    assert (tmp_path / "s.json").read_text() == "kept"
