"""From a formula's text to its tree, by precedence climbing."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from daq.methods.formula.tree import Call, FormulaError, Name, Node, Number
from drivers.errors import InputError
from drivers.units import Unit, unit

MAX_LENGTH = 1000
MAX_DEPTH = 64
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
OR, AND, NOT, COMPARE, ADD, MULTIPLY, NEGATE, POWER = range(8)
PRECEDENCE = {"or": OR, "and": AND, "+": ADD, "-": ADD, "*": MULTIPLY, "/": MULTIPLY, "^": POWER}
PRECEDENCE |= dict.fromkeys(COMPARISONS, COMPARE)
SPELLINGS = {"**": "^", "\u2212": "-", "\u00d7": "*", "·": "*", "≤": "<=", "≥": ">=", "<>": "!="}
_WORD = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"""
      (?P<number> (?: [0-9]+ \.? [0-9]* | \. [0-9]+ ) (?: [eE] [-+]? [0-9]+ )? )
    | (?P<sign> (?: and | or | not ) \b | \*\* | [<>=!]= | <> | [-+*/^<>(),\u2212\u00d7·≤≥] )
    | (?P<word> {_WORD} (?: \. {_WORD} )? )
    | (?P<quoted> ' [\w.-]+ ' )
    | (?P<unit> \[ [^][]* \] | ° [CF] | % )
    | (?P<other> \S )
    """,
    re.VERBOSE,
)
ADVICE = {
    "=": "To compare, write ==.",
    ";": "Separate arguments with commas.",
    ".": "A station's output is written station.output.",
}


@dataclass(frozen=True)
class Token(Node):
    kind: str
    text: str


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    """Raises `FormulaError`."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(Node(MAX_LENGTH, MAX_LENGTH + 1), f"it is longer than the limit of {MAX_LENGTH} characters.")
    parser = _Parser(text)
    tree = parser.expression(OR, 0)
    parser.expect("", "an operator such as * is needed here.")
    return tree


def _tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        token = Token(match.start(), match.end(), str(match.lastgroup), SPELLINGS.get(match[0], match[0]))
        if token.kind == "other":
            raise FormulaError(token, f"{token.text!r} has no meaning here. {ADVICE.get(token.text, '')}".strip())
        yield token
    yield Token(len(text), len(text), "end", "")


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = list(_tokens(text))
        self._position = 0

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        token = self._next
        self._position = min(self._position + 1, len(self._tokens) - 1)
        return token

    def expect(self, text: str, problem: str) -> Token:
        if self._next.text != text:
            if self._next.text == ")":
                problem = "this bracket closes none."
            raise FormulaError(self._next, problem)
        return self._take()

    def expression(self, weakest: int, nesting: int) -> Node:
        """As much as operators of this precedence or a stronger one join."""
        if nesting > MAX_DEPTH:
            raise _too_deep(self._next)
        left = self._operand(nesting)
        compared = False
        while PRECEDENCE.get(self._next.text, -1) >= weakest:
            operator = self._take()
            precedence = PRECEDENCE[operator.text]
            if precedence == COMPARE and compared:
                raise FormulaError(operator, "compare two values at a time, and join the comparisons with `and`.")
            compared = precedence == COMPARE
            # A power takes a sign and further powers on its right: 2^-x, 2^3^2.
            right = self.expression(NEGATE if precedence == POWER else precedence + 1, nesting + 1)
            left = _call(operator.text, (left, right), left.start, right.end)
        return left

    def _operand(self, nesting: int) -> Node:
        token = self._take()
        if token.kind == "number":
            return self._number(token)
        if token.kind == "quoted":
            return Name(token.start, token.end, token.text.strip("'"))
        if token.kind == "word" and self._next.text == "(":
            return self._function(token, nesting)
        if token.kind == "word":
            return Name(token.start, token.end, token.text)
        if token.text == "(":
            inner = self.expression(OR, nesting + 1)
            return replace(inner, start=token.start, end=self._closing(token).end)
        if token.text == "not":
            inner = self.expression(NOT, nesting + 1)
            return _call("not", (inner,), token.start, inner.end)
        if token.text in ("-", "+"):
            return self._signed(token, nesting)
        raise FormulaError(token, "a number, a name or a bracket is needed here.")

    def _signed(self, sign: Token, nesting: int) -> Node:
        inner = self.expression(NEGATE, nesting + 1)
        if sign.text == "+":
            return inner
        if isinstance(inner, Number):  # -5 degC is 268.15 K, and not the negative of 278.15 K
            return replace(inner, start=sign.start, written=-inner.written)
        return _call("negative", (inner,), sign.start, inner.end)

    def _number(self, token: Token) -> Number:
        number = Number(token.start, token.end, float(token.text), unit("1"))
        comma = self._next
        if comma.text == "," and comma.start == token.end:
            after = self._tokens[self._position + 1]
            if after.kind == "number" and after.start == comma.end:
                advice = "Write a decimal point, or put a space after a comma between arguments."
                raise FormulaError(Node(token.start, after.end), f"this could be one number or two. {advice}")
        if self._next.kind in ("word", "unit"):
            spelt = self._take()
            number = replace(number, end=spelt.end, unit=_unit(spelt))
            if self._next.text == "^":
                raise FormulaError(self._next, "this power could be the unit's. Write 2 m2, or (2 m)^2.")
        if not math.isfinite(number.value):
            raise FormulaError(number, "this number is too large.")
        return number

    def _function(self, name: Token, nesting: int) -> Call:
        opening = self._take()
        arguments = []
        if self._next.text != ")":
            arguments.append(self.expression(OR, nesting + 1))
        while self._next.text == ",":
            self._take()
            arguments.append(self.expression(OR, nesting + 1))
        return _call(name.text.lower(), tuple(arguments), name.start, self._closing(opening).end)

    def _closing(self, opening: Token) -> Token:
        if self._next.kind == "end":
            raise FormulaError(opening, "this bracket is not closed.")
        return self.expect(")", "an operator or a closing bracket is needed here.")


def _unit(token: Token) -> Unit:
    try:
        return unit(token.text.strip("[]"))
    except InputError as error:
        raise FormulaError(token, f"{error} To multiply, write *.") from None


def _call(function: str, arguments: tuple[Node, ...], start: int, end: int) -> Call:
    depth = 1 + max((argument.depth for argument in arguments if isinstance(argument, Call)), default=0)
    if depth > MAX_DEPTH:
        raise _too_deep(arguments[-1])
    return Call(start, end, function, arguments, depth)


def _too_deep(at: Node) -> FormulaError:
    return FormulaError(at, f"it is more than the limit of {MAX_DEPTH} steps deep. Make a part of it an output.")
