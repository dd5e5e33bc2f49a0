"""Kinds of task from another package, found through a real entry point."""


def install(monkeypatch, folder, **kinds):
    """Put a distribution on the path for one test. Each kind names its ``module:Class``."""
    info = folder / "site" / "plugins-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugins\nVersion: 1.0\n")
    entries = "".join(f"{kind} = {target}\n" for kind, target in kinds.items())
    (info / "entry_points.txt").write_text(f"[freefloat.tasks]\n{entries}")
    monkeypatch.syspath_prepend(info.parent)
