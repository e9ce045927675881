"""The exceptions that commands show to people."""


class NpfocusError(Exception):
    """Something the user can put right. The message names the file or setting, the cause and the remedy."""


class Denied(NpfocusError):
    """Kafka has refused this user a right or a login, so trying again will not help."""
