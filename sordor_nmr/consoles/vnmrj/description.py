"""What can be known of a sequence from its text alone."""

import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pycparser import c_ast

from sordor_nmr.consoles.vnmrj.bare_sequence import bare_setup
from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.experiment import VnmrJExperiment
from sordor_nmr.consoles.vnmrj.language.source import CProgram, Node, written
from sordor_nmr.consoles.vnmrj.run.rows import EVOLUTIONS
from sordor_nmr.consoles.vnmrj.run.variables import is_parameter
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.result import Described
from sordor_nmr.options.groups import ExperimentOptions
from sordor_nmr.support.errors import InputError

_Naming = Callable[[str, list[Node]], list[str]]
_ANY_MAGNET_T, _ANY_PROBE = 14.1, {"1H": "10us", "13C": "12us", "15N": "35us"}
_READS = r"get(val|str)(nwarn)?|getflag|getarray|get[RD]shape"
_PLAYS = r"(pbox_)?(?P<channel>dec[2-4]?|sim[34]?)(rg|shaped_?)?(pulse|on|prgon|spinlock)"


@dataclass(frozen=True, eq=False, repr=False)
class SequenceDescription(Described):
    """A description tells what a VnmrJ sequence needs, when read with the switches in `defines`.

    Its `phase_cycle` is that with usual parameters, or None if it does not run with those.
    `meanings` come from comments, and `findings` name the statements that are not understood.
    """

    name: str
    channels: list[str]
    phase_cycle: int | None
    shapes: list[str]
    gradients: list[str]
    decoupling: list[str]
    dimensions: list[str]
    parameters: list[str]
    meanings: dict[str, str]
    findings: list[Finding]
    defines: tuple[str, ...] = ()
    switches: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        return [each.message for each in self.findings]


def describe_sequence(
    path: Path, defines: Iterable[str], folders: Iterable[str | Path]
) -> SequenceDescription:
    options = ExperimentOptions(
        field_t=_ANY_MAGNET_T,
        hard_pulse=_ANY_PROBE,
        defines=tuple(defines),
        shapes=tuple(map(str, folders)),
    )
    experiment = VnmrJExperiment(bare_setup(path, options))
    program, calls = experiment.setup.program, _Calls(experiment.setup.program)
    cycle = None
    with suppress(InputError):
        cycle = experiment.phase_cycle()
    read = calls.parameters()
    comments = re.findall(r"(?m)^[ \t*]*(\w+)[ \t]*[:-][ \t]+(\S.*)", experiment.setup.text)
    meanings = {name: f"read in {file}" for name, file in read.items() if file != program.name}
    meanings |= {name: " ".join(text.split()) for name, text in comments[::-1] if ";" not in text}
    return SequenceDescription(
        program.name,
        calls.channels(),
        cycle,
        calls.arguments(r"(?!ap).*shaped_?pulse", _shapes_named),
        calls.arguments("zgradpulse|magradpulse|rgradient", _level_named),
        calls.arguments(r"(?!pbox).*(prgon|spinlock)", _first_named),
        [f"F{each.number}" for each in EVOLUTIONS if {each.width, each.phase} & read.keys()],
        sorted(read, key=lambda name: (read[name] != program.name, name.lower())),
        meanings,
        calls.not_among({*experiment.generator.functions, *program.functions}),
        options.defines,
    )


class _Calls:
    """These are the calls that a `program` may make."""

    def __init__(self, program: CProgram) -> None:
        self._program, self._nodes = program, list(program.reached())
        self._calls = [
            (node.name.name, node)
            for node in self._nodes
            if isinstance(node, c_ast.FuncCall) and isinstance(node.name, c_ast.ID)
        ]

    def channels(self) -> list[str]:
        used = {0}
        for name, _ in self._calls:
            if found := re.fullmatch(_PLAYS, name):
                number = int(found["channel"][3:] or 0)
                used |= set(range(number or 2)) if found["channel"][0] == "s" else {number or 1}
        return [CHANNELS[number].nucleus for number in sorted(used)]

    def arguments(self, pattern: str, named: _Naming) -> list[str]:
        """List what the calls in the sequence's own file name."""
        found = (
            word
            for name, node in self._calls
            if re.fullmatch(pattern, name) and node.args and self._file(node) == self._program.name
            for word in named(name, node.args.exprs)
        )
        return sorted(set(filter(None, found)))

    def _file(self, node: Node) -> str:
        return self._program.source(node).file

    def parameters(self) -> dict[str, str]:
        """Give each parameter that is read, with a file that does so, if possible its own."""
        reads = [
            (n.name, n) for n in self._nodes if isinstance(n, c_ast.ID) and is_parameter(n.name)
        ]
        for name, node in self._calls:
            if re.fullmatch(_READS, name) and node.args:
                first = node.args.exprs[0]
                reads += (
                    [(first.value.strip('"'), node)] if isinstance(first, c_ast.Constant) else []
                )
        reads.sort(key=lambda pair: self._file(pair[1]) == self._program.name)
        return {name.replace("phase1", "phase"): self._file(node) for name, node in reads}

    def not_among(self, known: Collection[str]) -> list[Finding]:
        unknown = {name: node for name, node in self._calls[::-1] if name not in known}
        return [
            Finding.at(
                self._program.source(node),
                "not-understood",
                f"the statement {name[:60]} is not understood, so validate stops if it gets there.",
            )
            for name, node in reversed(unknown.items())
        ]


def _first_named(_: str, arguments: list[Node]) -> list[str]:
    return [written(arguments[0]).strip('"')]


def _shapes_named(name: str, arguments: list[Node]) -> list[str]:
    count = 3 if name.startswith("sim3") else 2 if name.startswith("sim") else 1
    return [written(each).strip('"') for each in arguments[:count]]


def _level_named(name: str, arguments: list[Node]) -> list[str]:
    level = written(arguments[-1 if name == "rgradient" else 0])
    return re.findall(r"\w*lvl\w*", level) or re.findall(r"\b[A-Za-z_]\w*", level)
