import csv


def table(folder):
    """The rows of a batch's table, by name."""
    version, *lines = (folder / "figures.csv").read_text(encoding="utf-8").splitlines()
    assert version == "# ppprtk batch format version 1"
    return {row["name"]: row for row in csv.DictReader(lines)}


def outputs(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
