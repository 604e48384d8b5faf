import importlib.util
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

LAUNCHER = Path(__file__).parent.parent / "main.py"
PROJECT = "[project.optional-dependencies]\ndask = []\nbiologic = []\ntest = []\n"
OFFLINE = (
    "WARNING: Retrying (Retry(total=0, connect=None)) after connection broken\n"
    "ERROR: No matching distribution found for hatchling>=1.24"
)


@pytest.fixture
def launcher(tmp_path):
    """main.py, copied into an empty checkout."""
    root = tmp_path / "my checkout"
    root.mkdir()
    (root / "pyproject.toml").write_text(PROJECT)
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
        return python.exists()

    def pip_install(target):
        targets.append(target.removeprefix(str(launcher.ROOT)))

    monkeypatch.setattr(launcher, "pip_install", pip_install)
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
    (launcher.ROOT / "pyproject.toml").write_text(PROJECT + "more = []")
    launcher.main([])
    launcher.main(["test"])
    assert installs == ["", "[test]", "", "[test]"]


def test_an_install_that_failed_is_done_again(launcher, installs, monkeypatch):
    launcher.main([])
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="install failed"):
        patch.setattr(launcher, "pip_install", lambda target: "Killed")
        launcher.main(["test"])
    launcher.main([])
    assert installs == ["", ""]


def test_an_extra_is_installed_and_outlives_the_environment(launcher, installs):
    assert launcher.main(["install", "dask"]) == 0
    launcher.main([])
    launcher.main(["install", "BioLogic"])
    assert installs == ["[dask]", "[biologic,dask]"]
    shutil.rmtree(launcher.VENV)
    launcher.main([])
    (launcher.ROOT / "pyproject.toml").write_text(PROJECT.replace("biologic", "other"))
    launcher.main(["test"])
    assert installs[2:] == ["[biologic,dask]", "[dask,test]"]


@pytest.mark.parametrize("names", [[], ["desk"], ["dask", "--help"]])
def test_a_wrong_extra_lists_the_right_ones(launcher, installs, names):
    with pytest.raises(SystemExit, match="extras are: dask, biologic, test"):
        launcher.main(["install", *names])
    assert not installs


def test_an_extra_that_cannot_be_fetched_leaves_a_working_environment(
    launcher, installs, monkeypatch
):
    launcher.main([])
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="network"):
        patch.setattr(launcher, "pip_install", lambda target: OFFLINE)
        launcher.main(["install", "dask"])
    launcher.main([])
    assert installs == [""]


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ("ERROR: No matching distribution found for numba>=0.61", "no usable wheel of numba "),
        ("Retrying (Retry(total=4))\nERROR: Failed building wheel for h5py", "wheel of h5py "),
        ("error: subprocess-exited-with-error", "wheel of a dependency"),
        ("Failed building wheel for h5py\n[Errno 28] No space left on device", "disk is full"),
        ("OSError: [WinError 5] Access is denied", "Close Fracell"),
    ],
)
def test_a_failed_install_names_its_cause(launcher, installs, monkeypatch, messages, cause):
    monkeypatch.setattr(launcher, "pip_install", lambda target: messages)
    with pytest.raises(SystemExit, match=cause) as stop:
        launcher.main([])
    assert "network" not in str(stop.value)


def test_pip_runs_in_the_environment_and_is_asked_for_wheels(launcher, capfd):
    venv.create(launcher.VENV, symlinks=sys.platform != "win32")
    pip = next(launcher.VENV.rglob("site-packages")) / "pip.py"
    pip.write_text("import sys; sys.exit(' '.join(sys.argv[1:]))")
    messages = launcher.pip_install("here")
    assert "--prefer-binary" in messages and messages.endswith("--editable here\n")
    assert capfd.readouterr() == ("", messages)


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
    launcher.ensure_installed()
    launcher.venv_python().unlink()
    venv.create(launcher.VENV, symlinks=sys.platform != "win32")
    site_packages = next(launcher.VENV.rglob("site-packages"))
    (site_packages / "fracell.py").write_text("import sys; print(sys.argv[1:]); sys.exit(7)")
    (tmp_path / "fracell.py").write_text("print('a file in the working folder')")
    command = [sys.executable, launcher.__file__, "inspect", "my log.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.strip()) == (7, "['inspect', 'my log.csv']")
