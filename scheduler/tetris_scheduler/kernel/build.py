"""Compiling the kernel. setup.py runs this file on its own, so it uses only the standard library.

The library is plain C++ that Python loads with ctypes, so Python's headers are not needed. It
holds a digest of its sources, by which a stale one is recognised.
"""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
LIBRARY = "libtetris.dll" if sys.platform == "win32" else "libtetris.so"
FLAGS = [
    *("-std=c++17", "-O2", "-Wall", "-Wextra"),
    "-fno-tree-slp-vectorize",  # left on, it packs pairs of times into vectors, at a loss
]

#: Flags by the library's suffix. A DLL is linked statically, because Python would not find its
#: dependencies on PATH.
SYSTEM_FLAGS = {".so": ["-fPIC", "-fvisibility=hidden"], ".dll": ["-static"]}

_COMPILERS = "g++", "c++", "clang++"
_HOW_TO_INSTALL = {"win32": "MinGW-w64's g++, on PATH", "darwin": "xcode-select --install"}
_INCLUDE = re.compile(rb'^#include "(.+)"', re.MULTILINE)


class BuildError(Exception):
    """The kernel could not be compiled. The message is one line."""


class CannotBuild(BuildError):
    """There is no compiler, or nowhere to put the library. Planning then falls back to Python."""


def sources(folder: Path = FOLDER) -> list[Path]:
    return sorted(folder.glob("*.cpp"))


def headers(folder: Path = FOLDER) -> list[Path]:
    return sorted(folder.rglob("*.hpp"))


def is_current(library: Path, folder: Path = FOLDER) -> bool:
    """Whether `library` exists, and was built from the sources as they are now."""
    digest = _digest(sources(folder) + headers(folder))
    return library.is_file() and digest.encode() in library.read_bytes()


def build(library: Path, cache: Path, folder: Path = FOLDER) -> None:
    """Compile what is not in `cache`, and replace `library` in one step. Obeys CXX and CXXFLAGS."""
    command = [*compiler(), *FLAGS, *SYSTEM_FLAGS[library.suffix], *_words("CXXFLAGS")]
    digest = _digest(sources(folder) + headers(folder))
    for needed in cache, library.parent:
        needed.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".build-", dir=library.parent) as name:
        scratch = Path(name)

        def compiled(source: Path) -> Path:
            target = cache / f"{source.stem}.{_digest(_with_includes(source), *command)}.o"
            if not target.exists():
                _run([*command, "-c", source, "-o", scratch / target.name])
                for stale in cache.glob(f"{source.stem}.*.o"):
                    stale.unlink(missing_ok=True)
                shutil.move(scratch / target.name, target)
            return target

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(pool.map(compiled, sources(folder)))
        stamp = scratch / "digest.cpp"
        stamp.write_text(f'extern const char tetris_sources[] = "{digest}";\n')
        _run([*command, "-shared", stamp, *objects, "-o", scratch / library.name])
        (scratch / library.name).replace(library)


def compiler(complaint: str = "there is no C++ compiler, since") -> list[str]:
    """The compiler's command: the one in CXX, or else the first of the usual ones that runs.

    If none does, the error opens with `complaint`, and goes on to the cause and the cure.
    """
    chosen = _words("CXX")
    for command in [chosen] if chosen else [[name] for name in _COMPILERS]:
        if _answers(command):
            return command
    wanted = f"the program in CXX ({chosen[0]})" if chosen else _COMPILERS[0]
    raise CannotBuild(
        f"{complaint} {wanted} was not found: "
        f"install one ({_HOW_TO_INSTALL.get(sys.platform, 'apt install g++')}), or name one in CXX"
    )


def _answers(command: list[str]) -> bool:
    def succeeds(*words: str) -> bool:
        try:
            return not subprocess.run(words, input=b"", capture_output=True).returncode
        except OSError:
            return False

    if not (program := shutil.which(command[0])):
        return False
    # Without its developer tools, macOS has a stand-in there that only offers to install them.
    is_apples = sys.platform == "darwin" and program.startswith("/usr/bin/")
    return (not is_apples or succeeds("xcode-select", "-p")) and succeeds(*command, "--version")


def _words(variable: str) -> list[str]:
    """A variable's value as a shell would split it; but a path may have spaces and backslashes."""
    text = os.environ.get(variable, "")
    if shutil.which(text):
        return [text]
    return shlex.split(text.replace("\\", "\\\\") if sys.platform == "win32" else text)


def _run(command: list[str | Path]) -> None:
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if result.returncode:
        lines = result.stderr.splitlines() or [f"exit status {result.returncode}"]
        cause = next((line for line in lines if "error" in line), lines[0])
        raise BuildError(
            f"{command[0]} could not compile the kernel: {cause} "
            "(with CXX=none, Python does its work instead)"
        )


def _with_includes(source: Path) -> list[Path]:
    files = [source]
    for file in files:
        for name in _INCLUDE.findall(file.read_bytes()):
            header = (file.parent / name.decode()).resolve()
            if header.is_file() and header not in files:
                files.append(header)
    return files


def _digest(files: list[Path], *words: str) -> str:
    parts = [*(file.read_bytes() for file in files), *(word.encode() for word in words)]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:24]
