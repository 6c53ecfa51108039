"""Makes a user's package visible to a child process, as pip would."""

import os


def install_package(folder, source, entry_points):
    """Write the module `my_lab` with its metadata, and return the environment that finds it."""
    (folder / "my_lab.py").write_text(source, encoding="utf-8")
    (metadata := folder / "my_lab-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: my-lab\nVersion: 1.0\n", encoding="utf-8")
    lines = []
    for group, entries in entry_points.items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines), encoding="utf-8")
    return os.environ | {"PYTHONPATH": str(folder)}
