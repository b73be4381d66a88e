"""A netlist as it is written: its elements and parameters, and the subcircuits that it defines."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from interpmor_cli.errors import InputError, suggestion
from interpmor_cli.formats.circuits.elements import Element, parse_element, without_params_word
from interpmor_cli.formats.circuits.scope import Definition
from interpmor_cli.formats.circuits.statements import Place, StatementReader, split
from interpmor_cli.formats.circuits.values import number
from interpmor_cli.formats.limits import MAX_ELEMENTS, MAX_NESTING
from interpmor_cli.formats.text.files import quoted

GROUND_NAMES = ("0", "gnd")

# Analyses, output and initial values do not change the circuit. A model or a function is refused where it is used.
_IGNORED = {
    *(".ac", ".dc", ".op", ".tran", ".noise", ".tf", ".pz", ".sens", ".disto", ".sp", ".four", ".fft", ".step"),
    *(".print", ".plot", ".probe", ".save", ".meas", ".measure", ".width", ".title", ".backanno", ".csparam"),
    *(".ic", ".nodeset", ".protect", ".unprotect", ".model", ".func"),
}
_OPTIONS_THAT_ADD_PARTS = ("rshunt", "cshunt", "rseries", "gshunt")


@dataclass(eq=False)
class Subcircuit:
    """A definition, or the netlist's top level. `parent` is the one within which it is defined.

    Its first `error` is raised only if it is used: a library may hold transistors beside the parts that are wanted.
    """

    name: str
    place: Place
    pins: tuple[str, ...] = ()
    parent: "Subcircuit | None" = None
    parameters: dict[str, Definition] = field(default_factory=dict)
    elements: dict[str, Element] = field(default_factory=dict)
    children: dict[str, "Subcircuit"] = field(default_factory=dict)
    error: InputError | None = None

    def visible(self) -> dict[str, "Subcircuit"]:
        return (self.parent.visible() if self.parent else {}) | self.children

    def find(self, name: str) -> "Subcircuit | None":
        return self.children.get(name) or (self.parent.find(name) if self.parent else None)

    def definition_of(self, instance: Element) -> "Subcircuit":
        (name,) = instance.references
        found = self.find(name)
        if found is None:
            raise instance.place.error(f"There is no subcircuit {quoted(name)}. {suggestion(name, self.visible())}")
        if len(found.pins) != len(instance.nodes):
            raise instance.place.error(
                f"{quoted(instance.name)} connects {len(instance.nodes)} nodes, but the subcircuit {quoted(name)} has "
                f"{len(found.pins)} pins. Make them match."
            )
        return found

    def used(self) -> set["Subcircuit"]:
        """The definitions of its own instances, and of those in the subcircuits that are defined within it."""
        names = {element.references[0] for element in self.elements.values() if element.name[0] == "x"}
        own = {found for found in map(self.find, names) if found}
        return own.union(*(child.used() for child in self.children.values()))


@dataclass(eq=False)
class Netlist:
    """`temperatures` may hold the circuit's `temp`, and the `tnom` at which its values were measured."""

    top: Subcircuit
    files: list[Path]
    warnings: list[str]
    global_nodes: set[str] = field(default_factory=set)
    temperatures: dict[str, Definition] = field(default_factory=dict)

    def outermost_subcircuits(self) -> list[Subcircuit]:
        """Those that no other subcircuit uses."""
        used = {other for child in self.top.children.values() for other in child.used() - {child}}
        return [child for child in self.top.children.values() if child not in used]


def read_netlist(path: Path) -> Netlist:
    reader = StatementReader(path)
    netlist = Netlist(Subcircuit("", Place(path, 1)), reader.files, reader.warnings)
    nesting = [netlist.top]
    for count, (place, statement) in enumerate(reader):
        if count > MAX_ELEMENTS:
            raise place.error(f"The netlist has more than {MAX_ELEMENTS:,} statements, which is the limit.")
        if statement[0] == ".":
            _follow_directive(statement, place, nesting, netlist)
        else:
            _add_element(statement, place, nesting[-1])
    if len(nesting) > 1:
        raise nesting[-1].place.error("This .subckt has no .ends. Check that the file is whole.")
    if _reads_as_element(reader.title, netlist.top.place):
        netlist.warnings.append(
            f"{netlist.top.place}: {quoted(reader.title)} is left out, since SPICE takes the first line for a title. "
            "If it is an element, put a line above it."
        )
    return netlist


def _add_element(statement: str, place: Place, subcircuit: Subcircuit) -> None:
    try:
        element = parse_element(statement, place)
        first = subcircuit.elements.setdefault(element.name, element)
        if first is not element:
            raise InputError(f"There is already an element {quoted(element.name)}, at {first.place}. Rename one.")
    except InputError as error:
        subcircuit.error = subcircuit.error or place.error(error)


def _follow_directive(statement: str, place: Place, nesting: list[Subcircuit], netlist: Netlist) -> None:
    (keyword, *words), pairs = split(statement)
    definitions = {key: Definition(text, place) for key, text in pairs.items()}
    current = nesting[-1]
    if keyword in (".subckt", ".macro"):
        if len(nesting) > MAX_NESTING:
            raise place.error(f"Definitions nest more than {MAX_NESTING} deep, which is the limit. Move some out.")
        nesting.append(_defined(without_params_word(words), definitions, place, current))
    elif keyword in (".ends", ".eom"):
        if len(nesting) == 1:
            raise place.error("This .ends has no .subckt. Add that, or remove this line.")
        nesting.pop()
    elif keyword in (".param", ".params", ".parameter", ".parameters"):
        if words or not pairs:
            current.error = current.error or place.error("Write each parameter as NAME=VALUE. Functions are not read.")
        current.parameters.update(definitions)
    elif keyword == ".global":
        netlist.global_nodes.update(words)
    elif keyword == ".temp":
        netlist.temperatures["temp"] = Definition(" ".join(words).lstrip("= "), place)
    elif keyword in (".option", ".options", ".opt"):
        _follow_options(definitions, place, netlist)
    elif keyword not in _IGNORED:
        raise place.error(f"{quoted(keyword)} is not read, and may change the circuit. Write the netlist without it.")


def _defined(words: list[str], parameters: dict[str, Definition], place: Place, parent: Subcircuit) -> Subcircuit:
    if not words:
        raise place.error("This .subckt has no name. Write `.subckt NAME PIN ...`.")
    name, *pins = words
    subcircuit = Subcircuit(name, place, tuple(pins), parent, parameters)
    signal_pins = [pin for pin in pins if pin not in GROUND_NAMES]
    if len(set(signal_pins)) < len(signal_pins):
        subcircuit.error = place.error("Two pins have the same name. Rename one.")
    first = parent.children.setdefault(name, subcircuit)
    is_included_again = first.place.line == place.line and first.place.path.samefile(place.path)
    if not is_included_again:
        first.error = place.error(f"There is already a subcircuit {quoted(name)}, at {first.place}. Rename one.")
    return subcircuit


def _follow_options(options: dict[str, Definition], place: Place, netlist: Netlist) -> None:
    for key, definition in options.items():
        if key in _OPTIONS_THAT_ADD_PARTS:
            raise place.error(f"The option '{key}' adds parts to the circuit. Remove it, or write them as elements.")
        if key in ("temp", "tnom"):
            first_word = "".join(split(definition.text)[0][:1])  # flags without a value may follow it
            netlist.temperatures[key] = Definition(first_word, place)


def _reads_as_element(title: str, place: Place) -> bool:
    """Whether the line has an element's form with a digit or an expression in it, which prose seldom has."""
    with suppress(InputError):
        statement = title.lower().partition(";")[0].strip() or "*"
        element = parse_element(statement, place)
        if element.values:
            return all(number(value) is not None or value[:1] in "{'" for value in element.values)
        return not element.name.isalpha() or "0" in element.nodes
    return False
