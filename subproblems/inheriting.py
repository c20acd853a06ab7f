"""Subclasses of the built-in oracles."""


def disown(subclass: type, *methods: str) -> None:
    """Take optional methods from a subclass with a `solve` of its own, unless it has them too.

    That `solve` may have other solutions than its parent's, and know nothing of fixings.
    """
    if "solve" in vars(subclass):
        for name in set(methods) - set(vars(subclass)):
            setattr(subclass, name, None)
