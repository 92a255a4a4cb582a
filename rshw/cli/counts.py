"""Options that say how much work to do."""

from argparse import ArgumentParser, ArgumentTypeError

from rshw.cli.options import positive


def add_words(parser: ArgumentParser, what: str, default: int, limit: int) -> None:
    """`--words`. The `limit` is hours of work, so that only a count that would never end is refused."""

    def count(text: str) -> int:
        if (words := positive(text)) > limit:
            raise ArgumentTypeError(f"{words} is above the limit of {limit}")
        return words

    about = f"{what} (default {default}, at most {limit})"
    parser.add_argument("--words", type=count, default=default, metavar="N", help=about)
