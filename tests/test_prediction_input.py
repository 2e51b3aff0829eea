"""Which histories `predict` takes as whole states."""

import pytest

import dtproblog

COUGH = """:- inertial(sick/0). :- observable(cough/0). {}::initial(sick).
0.25::sick <- true. 0.8::cough <- sick. 0.1::cough <- true.
"""


def chances(tmp_path, start, text):
    (path := tmp_path / "history.txt").write_text(text)
    theory = dtproblog.parse_theory(COUGH.format(start))
    return dtproblog.predict(theory, path, "sick").probabilities


def test_one_history_of_several_may_lack_hidden_atoms(tmp_path):
    assert chances(tmp_path, 0.5, "sick.\n===\ncough.\n") == pytest.approx((1, 0.25), abs=0.02)


def test_a_file_without_hidden_atoms_gets_a_warning_if_a_start_can_lack_them(tmp_path):
    with pytest.warns(dtproblog.ModelWarning, match="only observable"):
        assert chances(tmp_path, 0.5, "cough.\n") == pytest.approx((0.25,), abs=0.02)
    with pytest.raises(dtproblog.InputError, match="only observable"):
        chances(tmp_path, 1.0, "cough.\n")
