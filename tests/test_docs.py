"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import sys

import numpy as np
import pytest

import gpuphong
from support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Makes a working folder with the two files that the examples take for granted."""
    points = np.random.default_rng(0).uniform(0, 9, (3, 24, 3))
    atom = "ATOM  {:5d}  {:<3} ALA {}{:4d}    {:8.3f}{:8.3f}{:8.3f}  1.00  0.00           {}\n"
    atoms = [
        atom.format(n + 1, "CNO"[n % 3], "AB"[n // 12], n, *xyz, "CNO"[n % 3])
        for n, xyz in enumerate(points[0])
    ]
    (tmp_path / "protein.pdb").write_text("".join(atoms))
    with (tmp_path / "run.dump").open("w") as dump:
        for step, positions in enumerate(points):
            dump.write(
                f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n24\nITEM: BOX BOUNDS pp pp pp\n"
                + "0 9\n" * 3
            )
            dump.write("ITEM: ATOMS id type x y z vx vy vz\n")
            np.savetxt(dump, np.c_[range(1, 25), np.arange(24) % 2 + 1, positions, positions - 4], "%g")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name
    )


@pages_with("sh")
def test_commands_run(page, folder):
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if not (words := shlex.split(line, comments=True)):
            continue
        assert words[0] == "gpuphong"
        words = words[: words.index(">")] if ">" in words else words
        done = run(*words[1:], *(["--size", "64x36"] if words[1] == "render" else []))
        assert done.returncode == 0, f"{line}\n{done.stderr}"


@pages_with("python")
def test_python_runs(page, folder):
    done = run("-W", "error", "-c", "\n".join(blocks(page, "python")), program=[sys.executable])
    assert done.returncode == 0, done.stderr


@pages_with("toml")
def test_scene_files_render(page, folder):
    for text in blocks(page, "toml"):
        (folder / "example.toml").write_text(text)
        assert gpuphong.render("example.toml", size=(32, 18)).pixels.std() > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_ci_runs_the_readmes_test_command():
    command = next(block for block in blocks(PAGES[0], "text") if "pytest" in block).strip()
    assert command in (ROOT / ".ci/run").read_text()


@pytest.mark.slow
def test_the_script_remakes_the_gallery(samples, tmp_path):
    done = run(
        ROOT / "docs/make_gallery.py",
        samples,
        tmp_path,
        "--size",
        "32x24",
        "--quality",
        "draft",
        program=[sys.executable],
    )
    assert done.returncode == 0, done.stderr
    for page in ("gallery", "recipes"):
        made, kept = (
            {file.name for file in (root / page).iterdir()} for root in (tmp_path, ROOT / "docs/images")
        )
        assert made == kept
