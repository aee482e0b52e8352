import pytest
from msgspec import structs

from rtaad import RtaadError
from rtaad.settings.config import Config, load_config
from rtaad.settings.presets import WHOLE_NUMBER_KEYS, preset_names
from tests.support import ROOT


@pytest.fixture
def load(tmp_path):
    def load_text(text):
        (tmp_path / "lab.toml").write_text(text, encoding="utf-8")
        return load_config(tmp_path / "lab.toml")

    return load_text


@pytest.mark.parametrize(
    "text, words",
    [
        ("[decoding]\nwindwo = 3", "'decoding.windwo'; did you mean 'decoding.window'"),
        ("[decodng]\nwindow = 3", "did you mean 'decoding'"),
        ("window = 3", r"belongs under \[decoding\]"),
        ('[decoding]\nwindow = "long"', "setting decoding.window: Expected `float`"),
        ("[decoding]\nhop = 0", "hop is 0 s; it must be from"),
        ("[decoding]\nhop = 1\nHop = 2", "given twice"),
        ("version = 2", "upgrade rtaad"),
    ],
)
def test_a_mistake_is_named(load, text, words):
    with pytest.raises(RtaadError, match=words):
        load(text)


def test_letter_case_and_quoted_numbers_do_not_matter(load):
    typed = load('[Decoding]\nSmoothing = "None"\nWINDOW = "2.5"\n[training]\ndecoder = "TRF"')
    assert typed == load('[decoding]\nsmoothing = "none"\nwindow = 2.5\n[training]\ndecoder = "trf"')


def test_paths_count_from_the_config(load, tmp_path):
    (tmp_path / "Speech").mkdir()
    (tmp_path / "Speech" / "a.wav").touch()
    config = load("[speech]\nfiles = ['speech\\A.wav', 'b.wav']\n[audio]\nlayout = 'surround8'")
    assert config.speech.files == (str(tmp_path / "Speech" / "a.wav"), str(tmp_path / "b.wav"))
    assert config.audio.layout == "surround8"


@pytest.mark.parametrize("name", preset_names("pipelines"))
def test_each_preset_sets_something(name):
    assert load_config(name) != Config()


def test_the_docs_name_every_key():
    docs = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for section in Config.__struct_fields__[1:]:
        for key in getattr(Config(), section).__struct_fields__:
            assert f"`{key}`" in docs, f"[{section}] {key}"


def test_valid_toml_that_fits_its_key_is_read(load):
    config = load('version = "1"\n[audio]\nchannels = [1,2, 3]\n[markers]\nattend = [1,2, 3]')
    assert config.audio.channels == config.markers.attend == (1, 2, 3)
    assert load("[speech]\nazimuths_deg = [0.5,30, 60]").speech.azimuths_deg == (0.5, 30, 60)
    assert load("[speech]\nazimuths_deg = [10,20,30, 60]").speech.azimuths_deg == (10, 20, 30, 60)
    with pytest.raises(RtaadError, match="decimal commas"):
        load("[speech]\nazimuths_deg = [22,5, -22,5]")


def test_no_list_of_whole_numbers_is_suspected_of_decimal_commas():
    fields = [
        field
        for section in Config.__struct_fields__[1:]
        for field in structs.fields(getattr(Config(), section))
    ]
    whole = {field.name for field in fields if "tuple[int" in str(field.type)}
    assert "channels" in whole and whole <= set(WHOLE_NUMBER_KEYS)
