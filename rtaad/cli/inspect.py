"""`rtaad inspect`."""


def command() -> None:
    raise NotImplementedError
