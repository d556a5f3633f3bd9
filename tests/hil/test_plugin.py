"""The plugin as a lab uses it: pytest in a process of its own."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from spikemesh._flashing.build import firmware_name
from spikemesh._rig.setup import UnitSetup
from spikemesh._rig.usb.bench import VirtualBench, VirtualBoard

HIL_TESTS = Path(__file__).parents[2] / "hil_tests"


def run_pytest(folder, *arguments, bench=None):
    if bench is not None:
        (folder / "bench.toml").write_text(bench)
        arguments += ("--spikemesh-bench=bench.toml",)
    own = ("-p", "no:cacheprovider", "--junitxml=junit.xml", f"--basetemp={folder / 'scratch'}")
    command = [sys.executable, "-m", "pytest", *own, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def outcomes(folder):
    """The names of the tests, by how they ended."""
    found = {}
    for case in ElementTree.parse(folder / "junit.xml").iter("testcase"):
        ending = next((part.tag for part in case if part.tag != "properties"), "passed")
        found.setdefault(ending, set()).add(case.get("name"))
    return found


def properties(element):
    return {each.get("name"): each.get("value") for each in element.findall("properties/*")}


def test_a_noisy_adc_a_wrong_gain_and_a_dead_flash_chip_are_each_caught(tmp_path):
    faults = ("noisy-adc", "wrong-gain", "dead-flash")
    bench = "virtual = true\n[radio]\n[generator]\nattenuation = 1000\n"
    bench += "".join(f"[[units]]\nfault = '{fault}'\n" for fault in faults)

    run = run_pytest(tmp_path, HIL_TESTS, "-k", "noise or gain or flash_chip or rail", bench=bench)

    ended = outcomes(tmp_path)
    assert set(ended) == {"passed", "failure", "skipped"}, run.stdout
    assert ended["failure"] == {
        "test_noise_with_the_input_shorted[bench-1]",
        "test_noise_of_a_recording_with_the_input_shorted[bench-1]",
        "test_gain_from_the_test_signal[bench-2]",
        "test_gain_against_the_generator[bench-2]",
        "test_the_flash_chip[bench-3]",
    }
    assert all("rail" in name for name in ended["skipped"])


def test_a_real_bench_of_one_port_skips_what_it_lacks_and_names_the_firmware(tmp_path):
    """To the plugin, a port that another process serves is a real board."""
    with VirtualBench([VirtualBoard(UnitSetup("pico2_w"))]) as boards:
        boards.serve_in_background()
        bench = f"[[units]]\nport = '{boards.ports[0].terminal.port}'"
        run = run_pytest(tmp_path, HIL_TESTS, bench=bench)

    assert run.returncode == 0, run.stdout
    ended = outcomes(tmp_path)
    assert "test_noise_with_the_input_shorted[bench-1]" in ended["passed"]
    assert "test_loss_of_the_link_loses_nothing[bench-1]" in ended["skipped"]
    for reason in ("no [radio]", "no [generator]", "no power_relay", "no lead_relay", "one unit"):
        assert reason in run.stdout
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert properties(suite)["bench"] == "real"
    reports = [suite, *suite.iter("testcase")]
    assert {properties(report)["firmware"] for report in reports} == {firmware_name()}


def test_in_another_project_the_plugin_is_there_and_loads_nothing(tmp_path):
    (tmp_path / "test_theirs.py").write_text(
        "import sys\n"
        "def test_theirs(pytestconfig):\n"
        "    assert pytestconfig.pluginmanager.has_plugin('spikemesh.hil')\n"
        "    ours = {name for name in sys.modules if name.startswith('spikemesh')}\n"
        "    assert ours <= {'spikemesh', 'spikemesh._errors', 'spikemesh.hil'}\n"
        "    assert not {'numpy', 'serial', 'bleak'} & set(sys.modules)\n"
    )

    run = run_pytest(tmp_path)

    assert run.returncode == 0, run.stdout
    assert "<properties" not in (tmp_path / "junit.xml").read_text()


def test_a_bench_that_cannot_be_opened_is_one_message(tmp_path):
    (tmp_path / "test_theirs.py").write_text("def test_theirs(hil_unit): ...\n")

    run = run_pytest(tmp_path, bench=f"[[units]]\nport = '{tmp_path / 'ttyACM0'}'")

    assert outcomes(tmp_path) == {"error": {"test_theirs[bench-1]"}}
    assert "There is no port" in run.stdout
    assert "Traceback" not in run.stdout
