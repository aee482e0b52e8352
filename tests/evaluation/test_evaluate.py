import base64
import csv
import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from msgspec.structs import replace

import rtaad
from rtaad.evaluation import model_run
from rtaad.evaluation.listeners import find_conditions, find_listeners
from rtaad.evaluation.plan import Plan
from rtaad.evaluation.report import write_report
from rtaad.evaluation.study import evaluate
from rtaad.reports.scalp_maps import Scalp
from rtaad.settings.config import Config
from rtaad.simulation.listener import CAP, EASY, SimulatedListener
from rtaad.simulation.side_listener import SimulatedSideListener
from tests.support import ROOT, accuracy, need, refusal, run_rtaad

FS = 64.0
FEW = ("Fz", "Cz", "Pz", "C3", "C4", "P3", "P4", "O1")
NAMES = ("=ann&co", "bo $x^$ é")


def save(folder, trials):
    folder.mkdir(parents=True, exist_ok=True)
    for number, trial in enumerate(trials, 1):
        keys = ("eeg", "fs", "envelopes", "attended", "channels", "stimuli")
        arrays = {key: getattr(trial, key) for key in keys if getattr(trial, key) is not None}
        np.savez(folder / f"trial-{number}.npz", **arrays)
    return folder


def study_of(folder, decoders=("trf",), windows_s=(2.0,), config=None, **options):
    return evaluate(find_listeners([folder]), Plan(decoders, windows_s), config or Config(), **options)


def picture_texts(page):
    images = [base64.b64decode(image) for image in re.findall(r'svg\+xml;base64,([^"]+)', page)]
    return [" ".join(ElementTree.fromstring(image).itertext()) for image in images]


def test_the_reported_accuracy_is_that_of_train_and_decode(tmp_path):
    trials = SimulatedListener(FS, FEW, strength=2).trials(4, 30.0)
    (result,) = study_of(save(tmp_path, trials), windows_s=(5.0,)).evaluation.results
    models = [rtaad.train([other for other in trials if other is not trial], "trf") for trial in trials]
    for score in (result.windows[0], result.tracking[0]):
        decided = [rtaad.decode(m, t, smoothing=score.smoothing) for m, t in zip(models, trials, strict=True)]
        by_hand = np.mean([accuracy(own, trial.attended) for own, trial in zip(decided, trials, strict=True)])
        assert score.accuracy == pytest.approx(by_hand)
        assert score.low < score.accuracy <= score.high
    assert result.windows[0].effective_count <= 4 * 30 / 5
    methods = [(score.smoothing, score.switches, score.switch_count) for score in result.tracking]
    assert methods == [("hmm", "none", 0), ("hmm", "swapped", 4), ("none", "swapped", 4)]


def test_noise_scores_chance(tmp_path):
    trials = SimulatedListener(FS, strength=0).trials(10, 30.0)
    for score in study_of(save(tmp_path, trials), windows_s=(1.0, 5.0)).evaluation.results[0].windows:
        assert score.low < 0.5 < score.high
        assert score.accuracy < score.chance_threshold


def test_one_recording_with_switches_is_cut_in_time_and_its_own_switches_are_timed(tmp_path):
    trial = SimulatedListener(FS, FEW, strength=2 * EASY).trial(200.0, np.repeat([0, 1] * 4, 25 * 64))
    (result,) = study_of(save(tmp_path, [trial])).evaluation.results
    assert result.held_out == "time"
    assert result.windows[0].low > 0.6
    tracker = result.tracking[0]
    assert (tracker.switches, tracker.switches_missed) == ("recorded", 0)
    assert tracker.switch_count >= 6
    assert 0.25 < tracker.switch_delay_s < 8


def test_one_recording_is_cut_at_its_pauses_and_three_talkers_have_their_own_chance(tmp_path):
    labels = np.repeat([0, -1, 1, -1, 2, -1, 0], np.array([25, 4] * 3 + [25]) * 64)
    trial = SimulatedListener(FS, FEW, strength=EASY).trial(112.0, labels, talkers=3)
    (result,) = study_of(save(tmp_path, [trial])).evaluation.results
    assert (result.held_out, result.trials, result.seconds, result.mesd_s) == ("trials", 4, 100, None)
    assert result.windows[0].chance == pytest.approx(1 / 3)
    assert result.windows[0].low > 1 / 3


def test_lost_signal_copies_and_broken_listeners_are_all_named(tmp_path):
    trials = SimulatedListener(FS, FEW, strength=EASY).trials(4, 20.0)
    trials[0].eeg[5 * 64 :] = np.nan
    save(tmp_path / "ann", [*trials, trials[1].cut(3, 19)])
    save(tmp_path / "bob", [trials[1].replace(attended=None)])
    evaluation = study_of(tmp_path, ("trf", "p300")).evaluation
    (result,) = evaluation.results
    assert result.trials == 4
    assert result.windows[0].undecided == pytest.approx(15 / (4 * 18), abs=0.03)
    warnings = "\n".join(evaluation.warnings)
    for pattern in (
        "ann: .*same EEG",
        "ann: trf named no talker",
        "ann: not evaluated: p300",
        "bob: not evaluated",
    ):
        assert re.search(pattern, warnings), warnings


def test_labels_reach_neither_the_engine_nor_unsupervised_training(
    tmp_path, monkeypatch, easy_trials, easy_model
):
    seen, real = [], model_run.engine_for
    monkeypatch.setattr(model_run, "train", lambda trials, **_: seen.extend(trials) or easy_model)
    monkeypatch.setattr(
        model_run, "engine_for", lambda m, trial, **kw: seen.append(trial) or real(m, trial, **kw)
    )
    config = Config(training=replace(Config().training, unsupervised=True))
    study_of(save(tmp_path, easy_trials[:3]), config=config)
    assert len(seen) > 9
    assert all(trial.attended is None for trial in seen)


def test_adaptation_carries_on_through_a_fold_and_repeats_exactly(tmp_path, monkeypatch):
    useless = rtaad.train(SimulatedListener(FS, FEW, strength=0, seed=1).trials(3, 20.0), "trf")
    started_with, real = [], model_run.engine_for
    monkeypatch.setattr(model_run, "train", lambda trials, **_: useless)
    monkeypatch.setattr(
        model_run, "engine_for", lambda m, trial, **kw: started_with.append(m.decoder) or real(m, trial, **kw)
    )
    listeners = find_listeners([save(tmp_path, SimulatedListener(FS, FEW, 3 * EASY).trials(4, 45.0))])
    config = Config(decoding=replace(Config().decoding, adapt=True))
    first, again = (evaluate(listeners, Plan(["trf"], [2.0], folds=2), config).evaluation for _ in range(2))
    assert started_with[:4] == ["trf", "likelihood"] * 2  # each way of deciding starts afresh
    assert first == again


def test_listeners_are_found_by_folder_or_by_code_in_the_order_of_recording(tmp_path):
    names = [
        "a/ann/t10",
        "a/ann/t9",
        "a/bob/day1/t1",
        "a/bob/day2/t1",
        "b/S2_x",
        "b/S10_x",
        "b/S2_y",
        "c/u",
        "c/v",
    ]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.npz").touch()

    def found(*paths, per_file=False):
        listeners = find_listeners([tmp_path / path for path in paths], per_file)
        return [(listener.name, *(file.stem for file in listener.files)) for listener in listeners]

    assert found("a") == [("ann", "t9", "t10"), ("bob", "t1", "t1")]
    assert found("b") == [("S2", "S2_x", "S2_y"), ("S10", "S10_x")]
    assert found("c") == found("c/u.npz", "c/v.npz") == [("c", "u", "v")]
    assert found("c", per_file=True) == [("u", "u"), ("v", "v")]
    one, other = find_conditions([f"x={tmp_path / 'c'}", f"y={tmp_path / 'a/ann'}"])
    assert one.name == other.name


def test_listeners_are_found_in_a_bids_folder_and_once_only_in_a_list_of_subfolders(tmp_path):
    names = [
        f"bids/{tree}sub-{code}/eeg/sub-{code}_task-x_eeg.edf"
        for tree in ("", "derivatives/")
        for code in "ab"
    ]
    for name in [*names, "bids/dataset_description.json", "lab/S1/x.npz", "lab/S2/x.npz"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "lab/list.csv").write_text("file,attended\nS1/x.npz,0\nS2/x.npz,1\n")
    found = [(who.name, len(who.files)) for who in find_listeners([tmp_path / "bids", tmp_path / "lab"])]
    assert found == [("sub-a", 1), ("sub-b", 1), ("S1", 1), ("S2", 1)]


def test_the_side_report_has_stimulus_counts_erps_and_maps(tmp_path):
    trials = SimulatedSideListener(FS, "p300", EASY, channels=FEW).trials(8, 20.0)
    study = study_of(save(tmp_path / "ann", trials), ("alpha", "p300"), (2.0, 20.0), with_responses=True)
    alpha, p300 = study.evaluation.results
    assert [score.stimuli for score in p300.windows] == pytest.approx([8, 80], abs=0.2)
    assert alpha.windows[0].stimuli is None
    assert min(alpha.windows[0].low, p300.windows[0].low) > 0.5
    assert alpha.tracking[-1].switches == "joined"
    assert [("gaze" in warning) for warning in study.evaluation.warnings] == [True]
    (responses,) = study.responses.values()
    index = dict(zip(FEW, *responses.lateralisation.values.values(), strict=True))
    assert index["P3"] > 0 > index["P4"]
    target, other = responses.erps.values()
    assert 0.3 < target.times_s[(target.values - other.values)[:, FEW.index("Pz")].argmax()] < 0.46
    write_report(tmp_path / "report.html", study)
    texts = " ".join(picture_texts((tmp_path / "report.html").read_text(encoding="utf-8")))
    for expected in ("Stimuli from each source", "Non-target", "CSP 1", "Left – right"):
        assert expected in texts


def test_targets_on_the_cued_side_alone_are_called_a_leak(tmp_path):
    trials = SimulatedSideListener(FS, "p300", EASY, channels=FEW).trials(6, 20.0)
    for trial in trials:
        trial.stimuli[trial.stimuli[:, 1] != trial.attended, 2] = 0
    assert "gives the label away" in " ".join(study_of(save(tmp_path, trials), ("p300",)).evaluation.warnings)


@pytest.mark.parametrize(
    ("channels", "note"),
    [
        (CAP, ""),
        (["Fc5.", "T3", "T7", "Cz..", "pz", "EOG"], "T7, EOG"),
        ([f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)], ""),
        ([f"Channel {number}" for number in range(1, 9)], "No scalp map"),
    ],
)
def test_scalp_positions_come_from_labels(channels, note):
    scalp = Scalp(channels)
    assert scalp.drawable == (note != "No scalp map")
    assert note in scalp.note if note else not scalp.note


@pytest.fixture(scope="module")
def two_conditions(tmp_path_factory):
    """The command's output and files, for two listeners who are decoded better in the first condition."""
    folder = tmp_path_factory.mktemp("study")
    for seed, name in enumerate(NAMES):
        save(folder / "near" / name, SimulatedListener(FS, FEW, 2 * EASY, seed=seed).trials(3, 20.0))
        save(folder / "far" / name, SimulatedListener(FS, ["Ch1", "Ch2"], 0, seed=seed).trials(3, 20.0))
    flags = "--condition <i>$a^$=near --condition @far=far --decoder trf --window 1 --window 5 --jobs 2"
    done = run_rtaad(
        "evaluate", *flags.split(), "--json", "--csv", "out.csv", "--report", "out.html", cwd=folder
    )
    assert done.stderr.splitlines() == ["rtaad: saved out.csv", "rtaad: saved out.html"]
    return folder, json.loads(done.stdout)


def test_conditions_are_compared_in_pairs_of_listeners(two_conditions):
    _, evaluation = two_conditions
    near, far = (
        np.array([result["windows"][0]["accuracy"] for result in evaluation["results"][at : at + 2]])
        for at in (0, 2)
    )
    summary, comparison = evaluation["summary"][0]["windows"][0], evaluation["comparisons"][0]
    assert (summary["accuracy"], summary["sd"]) == pytest.approx((near.mean(), near.std(ddof=1)))
    assert (comparison["test"], comparison["unit"], comparison["counts"]) == ("paired t", "listeners", [2, 2])
    assert comparison["effect_size"] == pytest.approx((near - far).mean() / (near - far).std(ddof=1))
    assert near.min() > far.max()


def test_one_process_gives_what_two_do(two_conditions):
    folder, evaluation = two_conditions
    (alone,) = study_of(folder / "near" / NAMES[0], windows_s=(1.0,)).evaluation.results
    assert alone.windows[0].accuracy == pytest.approx(evaluation["results"][0]["windows"][0]["accuracy"])


def test_the_csv_has_every_figure_and_no_formula(two_conditions):
    folder, evaluation = two_conditions
    with (folder / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["listener"] for row in rows} == {"'=ann&co", NAMES[1]}
    assert {row["condition"] for row in rows} == {"<i>$a^$", "'@far"}
    scores = [score for result in evaluation["results"] for score in result["windows"] + result["tracking"]]
    assert [float(row["accuracy"]) for row in rows] == [score["accuracy"] for score in scores]


def shape(value):
    """Every path to a value in some JSON, with the value's type."""
    if isinstance(value, dict):
        return {(key, *path) for key, inner in value.items() for path in {(), *shape(inner)}}
    if isinstance(value, list):
        return {("[]", *path) for inner in value for path in shape(inner)}
    return set() if value is None else {(type(value).__name__,)}


def test_released_json_fields_and_csv_columns_are_kept(two_conditions):
    folder, evaluation = two_conditions
    released = json.loads((ROOT / "tests/evaluation/released/evaluation-1.json").read_text())
    assert evaluation["version"] == released["version"]
    assert not shape(released) - shape(evaluation)
    columns = (ROOT / "tests/evaluation/released/columns-1.csv").read_text().strip()
    assert (folder / "out.csv").read_text(encoding="utf-8-sig").startswith(f"{columns},")


def test_benefit_and_harm_reach_the_json_the_csv_and_the_report(two_conditions):
    folder, evaluation = two_conditions
    near, far = (result["tracking"][0] for result in evaluation["summary"])
    assert near["benefit_db"] > 4 > 2 > abs(far["benefit_db"])
    assert (far["following"], far["eeg_delay_ms"]) == (None, None)  # 20 s is too short to tell
    with (folder / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        harms = [float(row["harm"]) for row in csv.DictReader(file)]
    assert harms == [score["harm"] for r in evaluation["results"] for score in r["windows"] + r["tracking"]]
    assert f">{near['benefit_db']:.1f} dB<" in (folder / "out.html").read_text(encoding="utf-8")


def test_the_report_stands_alone_in_a_browser_and_names_stay_text(two_conditions):
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    need(chromium, "Chromium")
    report = two_conditions[0] / "out.html"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        requests, problems = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: problems.append(message.text))
        page.goto(report.as_uri())
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        text, injected = page.text_content("body"), page.locator("i").count()
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert (problems, injected) == ([], 0)
    assert len(widths) == 2 + 4
    assert min(widths) > 300
    for expected in (*NAMES, "<i>$a^$", "No scalp map", "The listener did not switch"):
        assert expected in text
    assert "trf, <i>$a^$" in picture_texts(report.read_text(encoding="utf-8"))[0]


def test_by_default_it_prints_tables_for_auto(two_conditions):
    done = run_rtaad("evaluate", two_conditions[0] / "near" / NAMES[0], "--jobs", 1)
    assert done.returncode == 0, done.stderr
    assert re.search(r"^auto +1 s +\d\d\.\d +\d+–\d+", done.stdout, re.MULTILINE)
    assert re.findall(r"^(?:auto)? +(\d+) s +\d", done.stdout, re.MULTILINE) == ["1", "2", "5", "10"]
    for expected in ("MESD", "Delay", "swapped", "Benefit", "% harm"):
        assert expected in done.stdout


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--decoder", "tfr"], "did you mean 'trf'"),
        (["--window", "nan"], "window is nan"),
        (["--window", "45"], "shorter --window"),
        (["--hold-out", "stimuli"], "did you mean 'stimulus'"),
        (["--condition", "a=b"], "either recordings"),
        (["--model", "missing.rtaad"], "no model file"),
        (["--decoder", "live"], "no live decisions"),
        (["missing.npz"], "no file or folder"),
        (["--report", "{folder}/trial-1.npz"], "would overwrite"),
    ],
)
def test_mistakes_get_one_line(two_conditions, flags, expected):
    folder = two_conditions[0] / "near" / NAMES[0]
    assert expected in refusal("evaluate", folder, *(flag.format(folder=folder) for flag in flags))
