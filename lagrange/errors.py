"""The errors that lagrange raises on purpose. Each message names a place and a cause."""


class LagrangeError(Exception):
    """Base of every error that the command line prints without a traceback."""


class InputError(LagrangeError, ValueError):
    """A file, a model or an option cannot be used as given."""


class OracleError(LagrangeError):
    """An oracle or a heuristic failed, or broke its protocol."""


class SolverError(LagrangeError):
    """An external solver is missing, unlicensed or failed."""


def is_caused_by(error: BaseException | None, *kinds: type[BaseException]) -> bool:
    """Tell whether an exception, or any in its chain of causes, is of one of these kinds."""
    while error is not None and not isinstance(error, kinds):
        error = error.__cause__ or error.__context__
    return error is not None
