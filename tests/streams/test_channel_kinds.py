"""What makers put beside the EEG, and the scale that they state."""

import mne
import numpy as np
import pytest

from rtaad import RtaadError
from rtaad.settings.amplifier import expand
from rtaad.streams.channel_kinds import label_kind
from tests.streams.test_amplifiers import BIOSEMI_64, layout_of

CAP = ("Fz", "Cz", "Pz", "Oz", "C3", "C4", "P3", "P4")
EXTRAS = {
    "Brain Products": "StimTrak,Audio,Photo,x_dir,y_dir,z_dir,ACC_X,AUX_1,GSR_MR_100_EDA,SampleCounter,STESync",
    "ANT": "BIP1,BIP24,EOG,TRIGGER,sample counter,Sound,Left Hand EMG",
    "Cognionics": "ExG 1,ExG 2,ACC30,Packet Counter,TRIGGER",
    "Emotiv": "Timestamp,Counter,Interpolate,HardwareMarker,Markers,CQ_AF3,RAW_CQ,MarkerIndex,TIME_STAMP_s",
    "g.tec": "Accelerometer X,Gyroscope Z,Battery Level,Counter,Validation Indicator",
    "Muse": "Right AUX,AUX_LEFT",
    "Neuroscan": "HEO,VEO,HEOG,EKG,EMG,Trigger",
    "TMSi": "BIP 01,AUX 1-1,TRIGGERS,STATUS,COUNTER,Digi,Saw",
    "EGI": "DIN1,STI 014,ECG,Resp. Effort Chest,SpO2-Pulse",
    "OpenBCI": "Accel Channel 0,Analog Channel 1,Sample Index",
    "by hand": "Mic,audio L,Speech envelope,Erg1,photodiode,lEOG,LO1,Temp",
    "by ear": "AUD_L,Snd,Left speaker,Headphone R,StimL,Stimulus,Click,Button,Time (s),Signal Quality,Yaw",
    "clinical": "Photic,LOC,ROC,Chin1,LLeg,Thor,Abdo,OSAT,DC03,MKR1+,Trigger Event,Event marker",
}


@pytest.mark.parametrize("maker", EXTRAS)
def test_each_makers_other_channels_are_known_by_label(maker):
    extras = EXTRAS[maker].split(",")
    layout = layout_of([*extras, *CAP], channel_types=("EEG",) * (len(extras) + 8))
    assert layout.labels == CAP and [label for label, _ in layout.others] == extras


def test_no_electrode_of_any_montage_is_taken_for_something_else():
    montages = map(mne.channels.make_standard_montage, mne.channels.get_builtin_montages())
    labels = {label for montage in montages for label in montage.ch_names}
    labels |= {"L4a", "R8", "ELA", "ERK", "EEG 1", "Ch1", "CB1", "REF", "Nz", "EXG Channel 0", "Motor L"}
    assert {label for label in labels if label_kind(label)} == set()


def test_sockets_are_the_eeg_where_there_is_no_cap_beside_them():
    assert len(layout_of(expand(["ExG1..32", "Digi"])).labels) == 32
    assert len(layout_of(expand(["BIP1..16", "Cz"])).labels) == 17


def test_a_type_or_unit_counts_where_it_sets_a_channel_apart():
    labels = ["Cz", "Pz", "X1", "X2"]
    assert layout_of(labels, channel_types=("EEG", "", "AUDIO", "Trigger")).others == (
        ("X1", "audio"),
        ("X2", "trigger"),
    )
    assert layout_of(labels, units=("µV", "", "g", "µS")).labels == ("Cz", "Pz")
    assert layout_of(labels, channel_types=("", "", "", "Audio")).others == (("X2", "audio"),)
    assert layout_of(labels, units=("", "", "", "a.u.")).others == (("X2", "in a.u."),)
    assert len(layout_of(labels, channel_types=("AUX",) * 4, units=("integer",) * 4).labels) == 4


def test_a_stream_with_no_eeg_is_kept_with_a_warning():
    layout = layout_of(["AUX1", "AUX2", "Trigger"])
    assert layout.labels == ("AUX1", "AUX2") and "looks like EEG" in layout.warnings[0]


def test_a_status_beside_a_trigger_channel_carries_no_codes():
    assert layout_of(["Cz", "TRIGGERS", "STATUS"]).others == (("TRIGGERS", "trigger"), ("STATUS", "status"))


def test_an_unlabelled_unicorn_keeps_its_eight_electrodes():
    assert layout_of(count=17, name="UN-2021.05.36").columns == tuple(range(8))


@pytest.mark.parametrize(
    ("first", "second", "to_uv"),
    [
        ("<unit>INT_16</unit><scalingfactor>0.100000</scalingfactor>", None, [0.1, 0.1]),
        ("<unit>microvolts</unit><scaling_factor>0,5</scaling_factor>", None, [0.5, 0.5]),
        ("<unit>[mV]</unit><ScaleFactor>0.5</ScaleFactor>", None, [500, 500]),
        ("<unit>100 nV</unit>", None, [0.1, 0.1]),
        ("<scaling_factor>0</scaling_factor>", "<scaling_factor>n/a</scaling_factor>", [1, 1]),
        ("<unit>mV</unit>", "<unit>uV</unit><scaling_factor>0.5</scaling_factor>", [1000, 0.5]),
    ],
)
def test_the_scale_that_a_stream_states_is_applied(first, second, to_uv):
    xml = f"<desc><channels><channel>{first}</channel><channel>{second or first}</channel></channels></desc>"
    units = tuple(text.partition("<unit>")[2].partition("<")[0] for text in (first, second or first))
    layout = layout_of(["Cz", "Pz"], units=units, desc_xml=xml)
    np.testing.assert_allclose(layout.eeg_uv(np.full((1, 2), 30_000, np.int16)), 30_000 * np.array([to_uv]))


@pytest.mark.parametrize(("form", "to_uv"), [("int16", 0.1), ("float32", 1)])
def test_a_resolution_scales_only_whole_numbers(form, to_uv):
    xml = "<desc><channels><channel><resolution>0.1</resolution></channel></channels></desc>"
    assert layout_of(["Cz"], desc_xml=xml, format=form).to_uv == to_uv


@pytest.mark.parametrize(
    "labels",
    [["A1..32", "B1..32"], ["A1..32", "B1..32", "EXG1..8", "Status"], [*BIOSEMI_64, "EXG1..8", "Erg1"]],
)
def test_biosemi_is_recognised_whichever_program_saved_it(labels):
    layout = layout_of(expand(labels))
    assert (layout.amplifier, layout.labels, layout.unreferenced, layout.warnings) == (
        "biosemi",
        BIOSEMI_64,
        True,
        (),
    )


def test_the_user_names_the_cap_and_else_is_told_what_was_assumed():
    half = expand(["Trig1", "A1..32"])
    assert "cap = 64" in layout_of(half).warnings[0]
    assert layout_of(half, settings={"cap": 32}).labels == layout_of(half).labels
    for labels in (half, half[1:]):
        layout = layout_of(labels, settings={"cap": 64})
        assert (layout.labels, layout.warnings) == (BIOSEMI_64[:32], ())
    assert layout_of(half, settings={"cap": 128}).labels == half[1:]
    with pytest.raises(RtaadError, match="give 32 or 64"):
        layout_of(half, settings={"cap": 48})
    with pytest.raises(RtaadError, match="more sockets"):
        layout_of(expand(["Trig1", "A1..32", "B1..32"]), settings={"cap": 32})
