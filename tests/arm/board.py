"""A board: Debian's own Python for ARM, unpacked into a folder and run by qemu, with the manual's install on it.

It needs neither root nor binfmt_misc, and changes nothing outside its folder. The packages, and qemu itself, come from
this machine's apt sources.
"""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
PREFIX = "/opt/streamcast"
# The width that the manual gives, qemu's program, and the processor of a Raspberry Pi 2 or 3.
ARCHITECTURES = {"armhf": (32, "qemu-arm", "cortex-a7"), "arm64": (64, "qemu-aarch64", "cortex-a53")}
ALREADY_THERE = ["python3", "libstdc++6"]  # on any board

_APT_SETTINGS = """
APT::Architecture "{architecture}";
#clear APT::Architectures;
APT::Architectures {{ "{architecture}"; }};
Dir::State "{folder}";
Dir::State::status "{folder}/status";
Dir::Cache "{folder}";
Acquire::Languages "none";
Acquire::Retries "3";
#clear APT::Update;
#clear Acquire::IndexTargets::deb::DEP-11;
"""


def manual(bits):
    """The commands under the manual's heading for such a system: the install's, and then those for the extra."""
    section = (ROOT / "docs/deployment.md").read_text().partition(f"### {bits}-bit systems\n")[2].partition("\n#")[0]
    return [block.splitlines() for block in re.findall(r"```sh\n(.*?)```", section, re.DOTALL)]


def _run(*command, **options):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False, **options)
    assert done.returncode == 0, f"{shlex.join(map(str, command))}\n{done.stdout}"
    return done.stdout


def _script(path, line):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)


class Apt:
    """Only downloads, with lists of its own and without this machine's hooks."""

    def __init__(self, folder, architecture):
        self._folder = folder
        for each in ("lists", "archives"):
            (folder / each / "partial").mkdir(parents=True, exist_ok=True)
        (folder / "status").touch()
        (folder / "apt.conf").write_text(_APT_SETTINGS.format(folder=folder, architecture=architecture))
        self._get("update")

    def unpack(self, arguments, root):
        """What `apt install` would, without running the packages' scripts."""
        self._get("install", "--download-only", *arguments)
        for name, version in re.findall(r"^Inst (\S+) \((\S+)", self._get("install", "-s", *arguments), re.MULTILINE):
            (package,) = self._folder.glob(f"archives/{name}_{version.replace(':', '%3a')}_*.deb")
            if not (mark := root / "var/unpacked" / name).exists():
                mark.parent.mkdir(parents=True, exist_ok=True)
                _run("dpkg-deb", "--extract", package, root)
                mark.touch()

    def _get(self, *arguments):
        return _run("apt-get", "--config-file", self._folder / "apt.conf", "-qy", *arguments)


class Board:
    """Each begins empty, but for the packages that have been downloaded."""

    def __init__(self, architecture):
        self.bits, qemu, processor = ARCHITECTURES[architecture]
        self.folder = ROOT / ".venv-arm" / architecture
        self.root, host = self.folder / "root", self.folder / "host"
        self.prefix = self.folder / PREFIX.lstrip("/")
        for each in (self.root, host, self.prefix):
            shutil.rmtree(each, ignore_errors=True)
        own = Apt(self.folder / "apt-host", _run("dpkg", "--print-architecture").strip())
        own.unpack(["--no-install-recommends", "qemu-user-static"], host)
        self._apt = Apt(self.folder / "apt", architecture)
        self._unpack(["--no-install-recommends", *ALREADY_THERE])

        # The kernel cannot start an ARM program, so a script that calls qemu takes Python's place and its name.
        python = (self.root / "usr/bin/python3").resolve()
        program = python.rename(python.with_name("emulated"))
        (emulator,) = host.glob(f"usr/bin/{qemu}-static")
        qemu_command = shlex.join(map(str, [emulator, "-cpu", processor, "-L", self.root]))
        _script(python, f'exec {qemu_command} -0 "$0" {shlex.quote(str(program))} "$@"')
        self._commands = host / "commands"
        _script(self._commands / "python3", f'exec {shlex.quote(str(python.with_name("python3")))} "$@"')
        _script(self._commands / "linux32", 'BOARD_MACHINE=armv8l exec "$@"')
        startup = self.root / "usr/lib" / python.name / "sitecustomize.py"
        startup.unlink()
        shutil.copy(Path(__file__).with_name("startup.py"), startup)
        self._program = program

    @property
    def environment(self):
        kept = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "STREAMCAST_"))}
        return kept | {"BOARD_MACHINE": "aarch64", "MPLCONFIGDIR": str(self.root / "var/matplotlib")}

    def follow(self, commands):
        """Run lines of the manual in the clone. Only `sudo`, `apt` and the place of /opt are not the real ones."""
        environment = self.environment | {
            "PATH": f"{self._commands}:{os.environ['PATH']}",
            "BOARD_PYTHON": str(self._program),
            "PIP_COMPILE": "no",  # bytecode for modules that are never imported would take minutes
        }
        for line in commands:
            match self.words(line.removeprefix("sudo ")):
                case ["apt", "update"]:
                    pass
                case ["apt", "install", *arguments]:
                    self._unpack(arguments)
                case command:
                    assert "install" not in command or "--only-binary=:all:" in command, f"{line} might compile"
                    _run(*command, cwd=ROOT, env=environment)

    def words(self, line):
        return [word.replace(PREFIX, str(self.prefix)) for word in shlex.split(line, comments=True)]

    def run(self, program, *arguments, **settings):
        """Away from the clone, so that only what was installed can be imported."""
        return _run(self.prefix / "bin" / program, *arguments, cwd=self.prefix, env=self.environment | settings)

    def _unpack(self, arguments):
        self._apt.unpack(arguments, self.root)
        for link in self.root.rglob("*"):
            if link.is_symlink() and (target := link.readlink()).is_absolute():
                link.unlink()
                link.symlink_to(os.path.relpath(self.root / target.relative_to("/"), link.parent))
        for name in ("blas", "lapack"):  # as update-alternatives would
            for library in self.root.glob(f"usr/lib/*/{name}/lib{name}.so.3"):
                if not (link := library.parents[1] / library.name).exists():
                    link.symlink_to(library.relative_to(link.parent))
