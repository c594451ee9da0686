"""Tiny SIF files, and the command that runs a campaign on them."""

from sparsenlp.cli import main
from sparsenlp.studies.campaign.journal import Journal


def card(code="", second="", third="", fourth="", note=""):
    return f" {code:2} {second:10}{third:10}{fourth:15}{note}".rstrip()


def write_sif(folder, name, classification, kinds):
    """Minimise the sum of (x_i - 1)^2 over x >= 0, with sum(x) against 1 in each constraint."""
    rows = [f"C{index}" for index in range(len(kinds))]
    lines = [
        f"NAME          {name}",
        f"*   classification {classification}",
        card("IE", "N", "", "2", "$-PARAMETER"),
        card("IE", "1", "", "1"),
        "VARIABLES",
        *(card("DO", "I", "1", "", "N"), card("X", "X(I)"), card("ND")),
        "GROUPS",
        *(card("DO", "I", "1", "", "N"), card("XN", "G(I)", "X(I)", "1.0")),
        *(card(f"X{kind}", row, "X(I)", "1.0") for kind, row in zip(kinds, rows, strict=True)),
        card("ND"),
        *("CONSTANTS", card("X", name, "'DEFAULT'", "1.0")),
        *("GROUP TYPE", card("GV", "SQUARE", "T")),
        "GROUP USES",
        *(card("DO", "I", "1", "", "N"), card("XT", "G(I)", "SQUARE"), card("ND")),
        "ENDATA",
        *(f"GROUPS        {name}", "INDIVIDUALS", card("T", "SQUARE"), card("F", "", "", "T * T")),
        "ENDATA",
    ]
    (folder / f"{name}.SIF").write_text("\n".join(lines) + "\n")


def write_problems(folder):
    write_sif(folder, "BOX", "SBR2-AN-V-0", "")
    write_sif(folder, "EQUAL", "SLR2-AN-V-1", "E")
    write_sif(folder, "LESS", "SLR2-AN-V-1", "L")
    write_sif(folder, "OVER", "SLR2-AN-V-3", "EEE")
    return folder


def run(folder, arguments=""):
    paths = str(folder), str(folder / "out.jsonl")
    return main(["campaign", "run", *paths, "--solvers", "sparsenlp", *arguments.split()])


def runs(folder):
    return Journal(folder / "out.jsonl").runs
