"""Reads a TOML file however an editor saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from daq.rig.problems import BACKSLASHES, Problems, RigError

MAX_SIZE = 4 * 2**20
MAX_DEPTH = 32
_TOO_DEEP = f"keys, tables and lists are nested deeper than the limit of {MAX_DEPTH}."
_TOKEN = re.compile(
    r"""
      "{3} (?: [^"\\] | \\. | "(?!"") )*+ "{0,5}  # the four kinds of string, closed or not
    | '{3} (?: [^'] | '(?!'') )*+ '{0,5}
    | " (?: [^"\\\n] | \\. )*+ "?
    | ' [^'\n]*+ '?
    | \# [^\n]*+
    | [][{}.,=\n]
    """,
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r'\\(?:[btnfr"\\\s]|u[\da-fA-F]{4}|U[\da-fA-F]{8})')
_MANGLED_PATH = re.compile(r"(?:[A-Za-z]:|\\[\w.-]+)[\b\t\n\f\r][a-z]")
"""What is left of a path on a drive or a server whose backslash TOML took for an escape."""


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or cp1252, with line ends made LF."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SIZE + 1)
    except OSError as error:
        raise RigError(str(path), [("", f"cannot be read: {error.strerror}.")]) from None
    if len(data) > MAX_SIZE:
        raise RigError(str(path), [("", f"is larger than the limit of {MAX_SIZE // 2**20} MiB.")])
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
        except UnicodeDecodeError:
            continue
    raise RigError(str(path), [("", "is not a text file. Save it as UTF-8.")])


def plain_spaces(text: str) -> str:
    """Text pasted from a page or a document has no-break spaces, which TOML refuses and nobody can see."""
    return text.replace("\u00a0", " ").replace("\u202f", " ")


def parse_toml(text: str, file: str) -> dict[str, Any]:
    text = plain_spaces(text)
    _check_nesting(text, file)
    try:
        data = tomllib.loads(text)
    except ValueError as error:
        raise RigError(file, [("", f"is not valid TOML: {error}. {_hint(text)}")]) from None
    problems = Problems(file)
    _check_values(data, (), problems)
    problems.check()
    return data


def _hint(text: str) -> str:
    """Names the first text that TOML cannot read for its backslashes, if there is one."""
    for token in _TOKEN.finditer(text):
        string = token[0].rstrip()
        unescaped = _ESCAPE.sub("", string)
        lost_its_end = string.endswith('\\"') and unescaped.count('"') == 1
        if string.startswith('"') and ("\\" in unescaped or lost_its_end):
            return f"In line {_line(token)}: {BACKSLASHES}"
    return 'Text, and a number with its unit, go in straight quotes: "10 Hz".'


def _check_nesting(text: str, file: str) -> None:
    """Before parsing, whose memory grows with the square of a key's parts."""
    brackets = 0
    dots = 0
    for token in _TOKEN.finditer(text):
        mark = token[0][0]
        if mark == ".":
            dots += 1
        elif mark not in "\"'":
            dots = 0
        if mark in "[{":
            brackets += 1
        elif mark in "]}":
            brackets = max(0, brackets - 1)
        if max(dots, brackets) > MAX_DEPTH:
            raise RigError(file, [(f"line {_line(token)}", _TOO_DEEP)])


def _check_values(value: object, keys: tuple[str, ...], problems: Problems, depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        problems.stop(".".join(keys[:3]), _TOO_DEEP)
    if isinstance(value, dict):
        for key, item in value.items():
            _check_values(item, (*keys, key), problems, depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check_values(item, keys, problems, depth + 1)
    elif isinstance(value, str) and _MANGLED_PATH.match(value):
        problems.add(".".join(keys), BACKSLASHES)


def _line(token: re.Match[str]) -> int:
    return token.string.count("\n", 0, token.start()) + 1
