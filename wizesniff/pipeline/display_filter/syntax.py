"""The grammar of a filter, and mistakes with their place in it."""

from functools import cache

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from wizesniff.core.errors import WizesniffError
from wizesniff.core.text import printable

MAX_LENGTH = 32_768
MAX_DEPTH = 64

Node = Tree[Token]

_GRAMMAR = r"""
?either: one_of (("or" | "||") one_of)*
?one_of: both (("xor" | "^^") both)*
?both: negation (("and" | "&&") negation)*
?negation: ("not" | "!") negation -> negated
         | "(" either ")" -> bracketed
         | operand -> exists
         | [quantifier] operand relation value -> compared
         | [quantifier] operand [NOT] "in" "{" member (","? member)* "}" -> within
!quantifier: "any" | "all"
!relation: "==" | "eq" | "any_eq" | "===" | "all_eq" | "!=" | "ne" | "all_ne" | "!==" | "any_ne"
         | "<" | "lt" | "<=" | "le" | ">" | "gt" | ">=" | "ge" | "contains" | "matches" | "~"
operand: WORD -> field
       | WORD "(" operand ")" -> call
       | operand SLICE -> sliced
       | operand "&" WORD -> masked
member: value [".." value]
?value: WORD | STRING

NOT: "not"
STRING.2: /[rR]?"([^"\\]|\\.)*"/s
WORD: /[-+:\w]([-+:\w\/]|\.(?!\.))*/
SLICE: /\[[^\[\]]*\]/
%ignore /\s+/
"""

_STRAY_CHARACTERS = {
    "=": "write == to compare",
    '"': "this quote is not closed",
    "'": "text goes in double quotes",
    "|": "write || or the word or",
    "[": "this [ is not closed",
}


class Mistake(Exception):
    """What is wrong, and the index in the expression at which it starts."""

    def __init__(self, place: int | None, reason: str) -> None:
        self.place, self.reason = place or 0, reason


def placed(expression: str, place: int, reason: str) -> str:
    """One line, which quotes too little of the expression to repeat a key that was typed in it."""
    rest = expression[place:].strip()
    excerpt = printable(rest[:16]) + "..." * (len(rest) > 16)
    return f"filter, column {place + 1}, {f'at `{excerpt}`' if rest else 'at its end'}: {reason}"


def parse(expression: str) -> Node:
    if len(expression) > MAX_LENGTH:
        raise WizesniffError(f"the filter has over {MAX_LENGTH:,} characters; shorten it")
    try:
        tree = _parser().parse(expression)
    except UnexpectedCharacters as error:
        reason = _STRAY_CHARACTERS.get(error.char, "this character has no meaning here")
        raise Mistake(error.pos_in_stream, reason) from None
    except UnexpectedToken as error:
        place = len(expression) if error.token.type == "$END" else error.token.start_pos
        expected = _expected(set(error.accepts or error.expected))
        raise Mistake(place, f"expected {expected}" if expected else "this ) closes no bracket") from None
    _check_depth(tree)
    return tree


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="either", parser="lalr", lexer="basic")


def _expected(terminals: set[str]) -> str:
    choices = {
        "IN": "a comparison such as ==" if "CONTAINS" in terminals else "the word in",
        "WORD": "a value" if "STRING" in terminals else "a field",
        "LBRACE": "a set such as {1, 2}",
        "RBRACE": "a closing }",
        "AND": "&& or ||",
        "RPAR": "a closing )",
    }
    return ", or ".join(words for terminal, words in choices.items() if terminal in terminals)


def _check_depth(tree: Node) -> None:
    level = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        raise WizesniffError(f"the filter nests over {MAX_DEPTH} levels deep; take out some brackets")
