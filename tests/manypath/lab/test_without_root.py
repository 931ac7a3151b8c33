import subprocess
import sys

AS_A_USER = "import os; os.geteuid = lambda: 1000; from manypath.cli.main import main; main()"


def as_a_user(*arguments):
    command = [sys.executable, "-c", AS_A_USER, *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_demo_prints_computed_paths_and_says_what_root_is_for():
    done = as_a_user("demo")
    assert done.returncode == 0
    assert "5375  seattle > sunnyvale > los-angeles > houston > atlanta > wash" in done.stdout
    assert "needs root" in done.stderr
    assert "network namespaces" in done.stderr


def test_a_lab_asks_for_root():
    done = as_a_user("lab", "up", "abilene")
    assert (done.returncode, done.stdout) == (2, "")
    assert "needs root" in done.stderr
