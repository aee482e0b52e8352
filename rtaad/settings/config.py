"""The config file as a whole."""

from pathlib import Path

from msgspec import field, structs

from rtaad.errors import RtaadError
from rtaad.files.text import find_path
from rtaad.settings.audio import AudioSettings
from rtaad.settings.booth import BoothSettings
from rtaad.settings.calibration import CalibrationSettings
from rtaad.settings.control import ControlSettings
from rtaad.settings.decoding import DecodingSettings
from rtaad.settings.eeg import EegSettings
from rtaad.settings.markers import MarkerSettings
from rtaad.settings.microphones import MicrophoneSettings
from rtaad.settings.outputs import OutputSettings
from rtaad.settings.presets import find_preset, read_toml
from rtaad.settings.section import Section
from rtaad.settings.speech import SpeechSettings
from rtaad.settings.training import TrainingSettings
from rtaad.settings.validate import validate

CONFIG_VERSION = 1


class Config(Section, frozen=True, kw_only=True):
    version: int = CONFIG_VERSION
    eeg: EegSettings = field(default_factory=EegSettings)
    speech: SpeechSettings = field(default_factory=SpeechSettings)
    markers: MarkerSettings = field(default_factory=MarkerSettings)
    training: TrainingSettings = field(default_factory=TrainingSettings)
    decoding: DecodingSettings = field(default_factory=DecodingSettings)
    audio: AudioSettings = field(default_factory=AudioSettings)
    microphones: MicrophoneSettings = field(default_factory=MicrophoneSettings)
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    outputs: OutputSettings = field(default_factory=OutputSettings)
    control: ControlSettings = field(default_factory=ControlSettings)
    booth: BoothSettings = field(default_factory=BoothSettings)

    def training_settings(self) -> TrainingSettings:
        """`[training]`, which also leaves out the listener's bad channels."""
        return structs.replace(self.training, bad_channels=self.training.bad_channels + self.eeg.bad_channels)


def load_config(name: str | Path | None) -> Config:
    """Read a config file, or a preset of `config/pipelines` by name. None gives the defaults."""
    if name is None:
        return Config()
    path = find_preset("pipelines", name)
    values = read_toml(path)
    if str(values.get("version", CONFIG_VERSION)).strip().removesuffix(".0") != str(CONFIG_VERSION):
        raise RtaadError(
            f"{path} has version {values['version']!r}, and this rtaad reads version {CONFIG_VERSION}; upgrade rtaad"
        )
    try:
        return _with_paths_from(path.parent, validate(Config, values))
    except RtaadError as error:
        raise RtaadError(f"{path}: {error}") from None


def _with_paths_from(folder: Path, config: Config) -> Config:
    """Relative paths count from the config file. A name that is no file there, such as a preset's, stays."""

    def located(value: object) -> object:
        if isinstance(value, tuple):
            return tuple(map(located, value))
        if isinstance(value, str) and value and ((path := find_path(value, folder)).exists() or path.suffix):
            return str(path)
        return value

    sections = {
        name: structs.replace(section, **{key: located(getattr(section, key)) for key in section.paths})
        for name, section in structs.asdict(config).items()
        if isinstance(section, Section)
    }
    return structs.replace(config, **sections)
