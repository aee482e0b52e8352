import math

from rtaad.settings.markers import MarkerSettings
from rtaad.streams.markers import MarkerReader
from rtaad.streams.trial_markers import read_takes, trial_marker, void_spans

REDONE_THEN_KILLED = [
    (1.0, "take:1:start"),
    (1.0, "take:1:condition=open"),
    (5.0, "take:1:end"),
    (6.0, "take:1:spoiled"),
    (7.0, "take:1:start"),
    (7.0, "take:1:condition=open"),
    (11.0, "take:1:end"),
    (12.0, "take:1:answer=yes"),
    (13.0, "take:2:start"),
    (14.0, "take:2:spoiled"),
    (14.0, "take:2:skipped"),
    (15.0, "take:3:start"),
]


def test_takes_tell_done_from_spoiled_and_killed():
    takes = read_takes(REDONE_THEN_KILLED)
    assert [(take.number, take.outcome) for take in takes] == [
        (1, "spoiled"),
        (1, "done"),
        (2, "spoiled"),
        (3, "unfinished"),
    ]
    assert (takes[1].start, takes[1].end, takes[1].condition) == (7.0, 11.0, "open")
    assert takes[1].details["answer"] == "yes" and "answer" not in takes[0].details
    assert void_spans(REDONE_THEN_KILLED) == [(1.0, 5.0), (13.0, 14.0), (15.0, math.inf)]


def test_other_markers_make_no_takes():
    assert not read_takes([(0.0, "trial:1"), (0.0, "attend:0"), (1.0, 33024), (2.0, "take:4:end")])


def test_a_users_text_comes_back_whole_and_cues_nobody():
    text = 'Grüße, attend:1; 100%2C "33028",33028\n=x'
    marker = trial_marker(2, "answer", text)
    assert read_takes([(0.0, trial_marker(2, "start")), (1.0, marker)])[0].details == {"answer": text}
    reader = MarkerReader(MarkerSettings())
    assert not [event for _, value in [*REDONE_THEN_KILLED, (0, marker)] for event in reader.read([value])]
