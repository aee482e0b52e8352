"""The flags of the speech source `microphones`."""

from rtaad.cli.options import Flag

SOURCE = Flag(
    "--microphones",
    "speech.source",
    bool,
    lambda given: "microphones",
    help="Separate the talkers from microphones.",
)
ARRAY = Flag(
    "--array",
    "microphones.array",
    str,
    metavar="NAME",
    help="The microphones' preset, TOML file or SOFA file.  [default: hearing-aids-4]",
)
MICROPHONES = (SOURCE, ARRAY)
KEEP = Flag("--record-microphones", "microphones.record", bool, help="Keep their sound in the recording.")
