"""Reading, shuffling and checking protocols. Nothing is run."""

import shutil
from collections import Counter
from itertools import islice, pairwise

import numpy as np
import pytest
import soundfile

from rtaad.audio.player import Player
from rtaad.errors import RtaadError
from rtaad.experiment.order import shuffled
from rtaad.experiment.protocol import Protocol
from rtaad.experiment.protocol_file import read_protocol
from rtaad.experiment.stage import present, stimuli
from rtaad.settings.config import Config
from rtaad.settings.presets import PRESETS
from rtaad.settings.validate import validate

RATE_HZ = 8000
TOML = """
[defaults]
files = ["her.wav", "him.wav"]
azimuths_deg = [45, -22.5]
seconds = 10
cue_s = 2

[[trial]]
condition = "Ruhe, früh"
attend = "him"
loop = "open"

[[trial]]
kind = "break"
seconds = 30

[[trial]]
condition = "switch"
attend = ["left", "right"]
switches_s = [4.5]
layout = "binaural"
question = "Who?"
choices = ["her", "him"]
correct = "her"
"""
CSV = """condition,kind,file_1,file_2,azimuth_1,azimuth_2,seconds,cue_s,attend,switches_s,\
loop,layout,question,choices,correct
"Ruhe, früh",,her.wav,him.wav,45,-22.5,10,2,2,,open,,,,
,break,,,,,30,,,,,,,,
switch,,her.wav,him.wav,45,-22.5,10,2,1|2,4.5,,binaural,Who?,her|him,her
"""
FROM_EXCEL = """My study;;;\r
Trial;Right;Left;Azimuth left (deg);Azimuth right (deg);Condition;Type;Duration (s);Cue (s);Cue;Switch;Closed loop;\
Layout;Question;Choice A;Choice B;Answer;Notes\r
1;HIM.WAV;.\\her.wav;45;\u221222,5;Ruhe, früh;;10;2;R;;FALSCH;;;;;;first\r
;;;;;;;;;;;;;;;;;\r
2;;;;;;Break;30\r
3;him.wav;her.wav;45°;-22,5;switch;Test;10,0;2;"Left; Right";4,5;WAHR;binaural;Who?;her;him;her;\r
"""
LISTS_IN_CELLS = """condition\tkind\tfiles\tazimuths_deg\tseconds\tcue_s\tattend\tswitches_s\
\tloop\tlayout\tquestion\tchoices\tcorrect
Ruhe, früh\t\ther.wav | him.wav\t45,-22.5\t10\t2\t1\t\tOpen
\tbreak\t\t\t30
switch\t\ther.wav;him.wav\t45 -22,5\t10\t2\t0|him.wav\t4.5\tclosed\tbinaural\tWho?\ther | him\ther
"""


@pytest.fixture
def plan(tmp_path):
    """Plans a protocol's text, beside two sound files of 30 s."""
    for seed, name in enumerate(("her", "him")):
        sound = np.random.default_rng(seed).normal(0, 0.05, 30 * RATE_HZ)
        soundfile.write(tmp_path / f"{name}.wav", sound, RATE_HZ)

    def planned(text, name="p.toml", encoding="utf-8", seed="0", **sections):
        (tmp_path / name).write_bytes(text.encode(encoding))
        rows = shuffled(read_protocol(tmp_path / name).rows, seed)
        return Protocol(rows, validate(Config, sections), calibrate=False).preview()

    return planned


def one_trial(keys):
    return f'[defaults]\nfiles = ["her.wav", "him.wav"]\nseconds = 5\n[[trial]]\n{keys}'


def test_a_protocol_gives_each_trials_sound_cues_and_question(plan):
    first, second = plan(TOML)
    assert (first.condition, first.cues, first.closed_loop, first.layout) == (
        "Ruhe, früh",
        ((0, 1),),
        False,
        "stereo",
    )
    assert (second.cues, second.closed_loop, second.layout) == (((0, 0), (4.5, 1)), True, "binaural")
    assert (first.rest, second.rest.seconds, second.question) == (None, 30, ("Who?", ("her", "him"), "her"))
    assert second.azimuths_deg == (45, -22.5)
    assert [talker.start_s for talker in second.talkers] == [10, 12]  # he was heard alone for the cue


@pytest.mark.parametrize(
    "text, encoding",
    [(CSV, "utf-8"), (CSV, "utf-16"), (FROM_EXCEL, "utf-8-sig"), (LISTS_IN_CELLS, "cp1252")],
    ids=["plain", "UTF-16", "German Excel", "lists in cells"],
)
def test_a_csv_as_people_save_it_means_what_the_toml_does(plan, text, encoding):
    def meaning(trials):
        return [(str(trial), trial.rest, trial.question, trial.cue_s) for trial in trials]

    assert meaning(plan(text, "p.csv", encoding)) == meaning(plan(TOML))


@pytest.mark.parametrize(
    "keys, message",
    [
        ("atend = 0", "did you mean 'attend'"),
        ("attend = 2", "fits 0 talkers; name one of 0"),
        ("attend = 'left'\nazimuths_deg = [30, 60]", "fits 2 talkers"),
        ("attend = [0, 1]", "2 talkers for 0 switches"),
        ("attend = [0, 1]\nswitches_s = [5]", "past the trial's 5 s"),
        ("attend = [0, 1, 0]\nswitches_s = [3, 2]", "must be over 0 and rise"),
        ("azimuths_deg = [30]", "1 values for 2 talkers"),
        ("files = ['her.wav', 'absent.wav']", "no file .*absent.wav"),
        ("files = ['her.wav', 'p.toml']", "cannot read .* as sound"),
        ("attend = 0\nseconds = 28", "has 30.0 s of the 33 s"),
        ("seconds = nan", "give a number"),
        ("loop = true", "write open or closed"),
        ("question = 'Who?'\nchoices = ['a', 'b']\ncorrect = 'c'", "not among the choices"),
        ("kind = 'calibration'", "needs a cue"),
        ("[[trial]]\nkind = 'calibration'\nattend = 0", "put the calibration first"),
        ("shuffle = true\n[[trial]]", "earlier in its block"),
        ("talkers = ['a.wav', 'b.wav']", "put their sound under files"),
    ],
)
def test_a_mistake_is_refused_with_its_place(plan, keys, message):
    with pytest.raises(RtaadError, match=rf"p.toml, \[\[trial\]\] \d: .*{message}"):
        plan(one_trial(keys))


def test_mistakes_in_a_whole_file_are_refused(plan, easy_model_file, caplog):
    for text, message in (
        (
            "file_1,file_2,attend\nher.wav,him.wav,0",
            "line 2: attend is 0, but the columns call the talkers 1, 2",
        ),
        ("file_1,file_2,azimut_1\nher.wav,him.wav,0", "unknown column 'azimut_1'"),
        ("file_a,file_b,level_1,level_2\nher.wav,him.wav,0,0", "named alike"),
        ("a;b\n1;2", "no header"),
        ("kind\nbreak", "only breaks"),
        ("attend\n0", "there is no speech"),
        (f"files,model\nher.wav,{easy_model_file}\nhim.wav,", "line 3 names no model"),
        ("files\n" + "her.wav\n" * 2001, "from 1 to 2000"),
    ):
        with pytest.raises(RtaadError, match=message):
            plan(text, "p.csv")
    with pytest.raises(RtaadError, match="speech source is 'input'"):
        plan(one_trial(""), speech={"input_channels": [1, 2]})
    with pytest.raises(RtaadError, match="with microphones, cued talkers keep known places"):
        plan("attend\n0", "p.csv", speech={"source": "microphones"})
    with pytest.raises(RtaadError, match="first on the left"):
        keys = "kind = 'calibration'\nattend = 0\nseconds = 20\nazimuths_deg = [-60, 60]"
        plan(one_trial(keys), training={"decoder": "alpha"})
    plan("files,mood\nher.wav,calm", "p.csv")
    assert "left out: mood" in caplog.text


def test_files_go_on_where_they_stopped_unless_they_are_played_whole(plan, caplog):
    trials = plan("files,seconds\n" + "her.wav,12\n" * 3 + "him.wav,\n" * 2, "p.csv")
    assert [(trial.talkers[0].start_s, trial.seconds) for trial in trials] == [
        *((0, 12), (12, 12), (0, 12)),
        *((0, 30), (0, 30)),
    ]
    assert "her.wav; the speech will repeat" in caplog.text


def test_a_trial_with_fewer_talkers_leaves_the_others_absent(plan):
    lone, _ = plan(
        "file_1,file_2,azimuth_1,azimuth_2,attend\n,him.wav,,20,2\nher.wav,him.wav,,,left", "p.csv"
    )
    assert [talker.present for talker in lone.talkers] == [False, True] and lone.cued == 1


def test_a_seed_shuffles_trials_within_blocks_and_blocks_around_the_breaks(plan):
    rows = [f"{block}{at},{block},,both,her.wav,1" for block in "ab" for at in range(3)]
    text = "\n".join(["condition,block,kind,shuffle,files,seconds", *rows[:3], ",,break,,,9", *rows[3:]])
    orders = Counter()
    for seed in range(40):
        trials = plan(text, "p.csv", seed=str(seed))
        order = tuple(trial.condition for trial in trials)
        assert (
            sorted(order) == ["a0", "a1", "a2", "b0", "b1", "b2"]
            and len({name[0] for name in order[:3]}) == 1
        )
        assert [bool(trial.rest) for trial in trials] == [at == 3 for at in range(6)]
        orders[order] += 1
    assert len(orders) > 25 and {order[0] for order in orders} == set(order)
    # A study that was begun with one release must resume in the same order with the next.
    assert [trial.condition for trial in plan(text, "p.csv", seed="listener-01")] == [
        "a2",
        "a1",
        "a0",
        "b1",
        "b2",
        "b0",
    ]


def test_the_shipped_protocols_are_valid(plan, tmp_path):
    for name in (f"{voice}-{number}.wav" for voice in ("her", "him") for number in range(1, 5)):
        shutil.copy(tmp_path / f"{name[:3]}.wav", tmp_path / name)
    toml, csv = ((PRESETS / "protocols" / name).read_text() for name in ("open-closed.toml", "levels.csv"))
    assert Counter(trial.kind for trial in plan(toml, speech={"loop": True})) == {"calibration": 4, "test": 4}
    assert sorted(trial.talkers[1].level_db for trial in plan(csv, "p.csv")) == [-6, 0, 0, 6]


def test_what_is_heard_has_the_cue_alone_the_levels_and_the_marked_tones(plan):
    def heard(keys):
        (trial,) = plan(one_trial(f"attend = 1\ncue_s = 1\nlayout = 'dichotic'\n{keys}"))
        player = Player(
            validate(Config, {"audio": {"device": "none", "rate": RATE_HZ}}).audio, 2, (), ["dichotic"]
        )
        scenes = []
        player.play = lambda *queued: scenes.extend(queued) or 0.0
        present(player, trial, loop=False)
        read = [scene.read(10**6) for scene in scenes]
        scenes[-1].close()
        return trial, read

    _, ((cue_dry, cue), (dry, placed)) = heard("levels_db = [0, -6]")
    assert np.isnan(cue_dry).all() and not cue[:, 0].any() and cue[:, 1, 1].any()
    assert dry.std(axis=0) == pytest.approx([0.05, 0.025], rel=0.05) and len(placed) == 5 * RATE_HZ

    trial, (_, (dry, placed)) = heard("files = []\ntones = true\nseconds = 20")
    assert np.isnan(dry).all()
    sound = placed.sum(axis=1)  # an ear each
    marked = [(seconds, *map(int, text.split(":")[1:])) for seconds, text in islice(stimuli(trial), 80)]
    pitches = {}
    for seconds, source, is_target in marked:
        start = round(seconds * RATE_HZ)
        tone = sound[start : start + 480, source]
        assert np.abs(sound[start - 400 : start, source]).max() < 1e-6
        pitches.setdefault((source, is_target), set()).add(np.abs(np.fft.rfft(tone, RATE_HZ)).argmax())
    assert pitches == {(0, 0): {400}, (0, 1): {500}, (1, 0): {800}, (1, 1): {1000}}
    assert not any(a and b for a, b in pairwise(is_target for _, source, is_target in marked if source))
