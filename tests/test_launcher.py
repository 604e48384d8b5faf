import importlib.util
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

LAUNCHER = Path(__file__).parent.parent / "main.py"


@pytest.fixture
def launcher(tmp_path):
    """main.py, copied into an empty checkout."""
    root = tmp_path / "my checkout"
    root.mkdir()
    (root / "pyproject.toml").write_text("first")
    spec = importlib.util.spec_from_file_location("launcher", shutil.copy(LAUNCHER, root))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def installs(launcher, monkeypatch):
    """What pip is asked to install. No set-up command really runs."""
    targets = []

    def set_up_step(*command, quiet=False):
        python = launcher.venv_python()
        if "venv" in command:
            python.parent.mkdir(parents=True, exist_ok=True)
            python.touch()
        elif "install" in command:
            targets.append(str(command[-1]).removeprefix(str(launcher.ROOT)))
        return python.exists()

    monkeypatch.setattr(launcher, "set_up_step", set_up_step)
    monkeypatch.setattr(launcher, "hand_over", lambda arguments: arguments)
    monkeypatch.chdir(launcher.ROOT)
    return targets


def test_installs_once_and_again_when_needed(launcher, installs):
    launcher.main([])
    launcher.main(["demo"])
    assert installs == [""]
    assert launcher.main(["test", "-k", "a b"]) == ["-m", "pytest", "-k", "a b"]
    launcher.main(["test"])
    launcher.main([])
    assert installs == ["", "[test]"]
    (launcher.ROOT / "pyproject.toml").write_text("second")
    launcher.main([])
    launcher.main(["test"])
    assert installs == ["", "[test]", "", "[test]"]


def test_an_install_that_failed_is_done_again(launcher, installs, monkeypatch):
    launcher.main([])
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="install failed"):
        patch.setattr(launcher, "set_up_step", lambda *command, **_: "install" not in command)
        launcher.main(["test"])
    launcher.main([])
    assert installs == ["", ""]


def test_an_old_python_is_told_so(launcher, installs, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match=r"3\.11 or newer.*3\.9"):
        patch.setattr(sys, "version_info", (3, 9, 0))
        launcher.main([])
    assert not installs


def test_a_missing_venv_module_names_its_package(launcher, installs, monkeypatch):
    monkeypatch.setitem(sys.modules, "ensurepip", None)
    with pytest.raises(SystemExit, match=r"apt install python3\.\d+-venv"):
        launcher.main([])


def test_arguments_and_the_exit_code_pass_through(launcher, installs, tmp_path):
    launcher.ensure_installed("")
    launcher.venv_python().unlink()
    venv.create(launcher.VENV, symlinks=sys.platform != "win32")
    site_packages = next(launcher.VENV.rglob("site-packages"))
    (site_packages / "fracell.py").write_text("import sys; print(sys.argv[1:]); sys.exit(7)")
    (tmp_path / "fracell.py").write_text("print('a file in the working folder')")
    command = [sys.executable, launcher.__file__, "inspect", "my log.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.strip()) == (7, "['inspect', 'my log.csv']")
