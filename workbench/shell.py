"""Commands and their words as the user's shell needs them typed."""

import os
import re
import shlex
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+", re.ASCII)


def shell_word(word: object) -> str:
    """One argument, quoted only if the shell would otherwise change it."""
    text = str(word)
    shell = users_shell()
    if shell == "posix":
        return shlex.quote(text)
    if _PLAIN_ON_WINDOWS.fullmatch(text):
        return text
    if shell == "powershell" and re.search(r'[$`"]', text):  # special inside double quotes
        return "'" + text.replace("'", "''") + "'"
    # Both shells take double quotes. Backslashes before one are doubled, or they would escape it.
    inside = re.sub(r'(\\+)(?="|$)', r"\1\1", text)
    return '"' + inside.replace('"', '""') + '"'


def shell_command(words: Iterable[object]) -> str:
    return " ".join(map(shell_word, words))


def users_shell() -> str:
    """On Windows, Git Bash and its kin set SHELL, and cmd.exe sets PROMPT."""
    if not _is_windows() or "SHELL" in os.environ:
        return "posix"
    return "cmd" if "PROMPT" in os.environ else "powershell"


def _is_windows() -> bool:
    return os.name == "nt"
