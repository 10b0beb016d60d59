"""Prints a script that makes the Tab key complete wizesniff's commands and options."""

import argparse

EXAMPLES = """\
eval "$(wizesniff completion bash)"
wizesniff completion zsh > ~/.zfunc/_wizesniff
"""

_FILE_ARGUMENTS = ("FILE", "SOURCE", "REPORT", "DIR")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "tcsh"))


def run(args: argparse.Namespace) -> int:
    import shtab

    _mark_files(args.parser, shtab.FILE)
    print(shtab.complete(args.parser, args.shell))
    return 0


def _mark_files(parser: argparse.ArgumentParser, completer: object) -> None:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                _mark_files(command, completer)
        elif action.metavar in _FILE_ARGUMENTS:
            action.complete = completer  # type: ignore[attr-defined]
