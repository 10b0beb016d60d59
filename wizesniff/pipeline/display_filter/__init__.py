"""Wireshark's display filters, over the record's fields."""

from collections.abc import Callable, Collection

from wizesniff.core.frame import Frame


def compile_filter(
    expression: str, warn: Callable[[str], None] | None = None, described: Collection[str] = ()
) -> Callable[[Frame], bool]:
    """Raises WizesniffError with the place of a mistake. An empty expression passes every frame.

    `warn` is told of each part that is valid, in Wireshark too, but may not mean what it seems to.
    `described` are the names that a dictionary gives to fields of DATA.
    """
    # Here, so that a run with no filter does not load the parser.
    from wizesniff.pipeline.display_filter.compiler import Compiler

    return Compiler(expression, warn, described).compile()
