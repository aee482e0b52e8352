"""The operator's and the listener's requests, and what each is shown."""

import pytest

from rtaad.errors import RtaadError
from rtaad.experiment.desk import Desk
from rtaad.experiment.trials import PlannedTrial, Question, Talker


def asking(question):
    trial = PlannedTrial(4, "", "test", "secret", (Talker("Ada"),), (), 5, 0, "", True, question=question)
    desk = Desk()
    desk.show(phase="question", trial=trial, redoable=(3, 4))
    return desk


def test_a_rating_is_typed_as_itself_and_other_choices_by_their_place():
    desk = asking(Question("How hard?", ("0", "1", "2")))
    assert desk.screen()["question"]["keys"] == ("0", "1", "2")
    desk.answer(1)
    assert desk.take_order() == ("answer", 4, "1")
    assert Question("Who?", ("2", "both")).keys == ("1", "2")


def test_the_listener_is_shown_neither_the_condition_nor_the_right_answer():
    desk = asking(Question("Which word?", correct="secret"))
    assert "secret" not in str(desk.screen()) and desk.report()["condition"] == "secret"


def test_a_late_or_second_request_is_refused():
    desk = asking(Question("Which word?"))
    with pytest.raises(RtaadError, match="only trial 4"):
        desk.answer("late", trial=3)
    with pytest.raises(RtaadError, match="1001 characters"):
        desk.answer("x" * 1001)
    desk.redo(trial=3)
    with pytest.raises(RtaadError, match="redo is still being carried out"):
        desk.skip()
    assert (desk.take_order(), desk.take_order()) == (("redo", 3, ""), None)
