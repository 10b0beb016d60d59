"""Opens a Python prompt with the layers, wizesniff's functions and the key ring.

It is IPython's if that is installed.
"""

import argparse
from contextlib import suppress
from functools import partial, update_wrapper
from inspect import signature
from typing import Any

from wizesniff.cli import options

EXAMPLES = "wizesniff shell --keys keys.csv"

_TAKE_KEYS = ("decode", "read", "live", "stats", "check", "explain", "firmware")
_BANNER = """\
wizesniff shell, with {keys!r} as `keys`
  frame = decode("1d46b44c...");  frame.packet.show()
  frames = list(live("demo", count=5));  write("site.pcapng", frames)
  read("site.pcapng");  stats(frames);  check(...);  explain(...);  firmware(...)
  seal(LLCExchange() / PresExchange() / InstPing(), keys)"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_decoding(parser)


def run(args: argparse.Namespace) -> int:
    names = _namespace(args)
    banner = _BANNER.format(keys=names["keys"])
    try:
        from IPython import start_ipython
    except ImportError:
        _plain_prompt(banner, names)
    else:
        print(banner)
        start_ipython(argv=["--no-banner"], user_ns=names)
    return 0


def _namespace(args: argparse.Namespace) -> dict[str, Any]:
    from scapy.packet import ls
    from scapy.utils import hexdump, rdpcap

    import wizesniff
    from wizesniff import layers

    names = {name: getattr(module, name) for module in (wizesniff, layers) for name in module.__all__}
    keys = options.key_ring(args)
    given = {"crc": args.crc, "show_keys": args.show_keys, "dictionary": args.dictionary}

    def with_options(function: Any) -> Any:
        preset = partial(
            function, **{name: given[name] for name in given.keys() & signature(function).parameters}
        )
        return update_wrapper(lambda source, keys=keys, **more: preset(source, keys, **more), function)

    tools = {"wizesniff": wizesniff, "keys": keys, "hexdump": hexdump, "ls": ls, "rdpcap": rdpcap}
    return names | tools | {name: with_options(names[name]) for name in _TAKE_KEYS}


def _plain_prompt(banner: str, names: dict[str, Any]) -> None:
    import code

    # Windows has no readline.
    with suppress(ImportError):
        import readline
        import rlcompleter

        readline.set_completer(rlcompleter.Completer(names).complete)
        readline.parse_and_bind("tab: complete")
    code.interact(banner, local=names, exitmsg="")
