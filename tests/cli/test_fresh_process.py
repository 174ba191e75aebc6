"""Reports load on demand, so a missing import shows only in a process of its own."""

import json
import subprocess
import sys


def test_a_sequence_is_improved_from_the_shell(tmp_path):
    typed = "design --for spin-echo --nucleus 13C --bw 10k --rf 10k --duration 200us --b1 0"
    words = [sys.executable, "-m", "sordor_nmr", *typed.split(), "--jobs", "1", "--out", tmp_path]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    stated = json.loads((tmp_path / "pulses.json").read_text())
    assert stated["signal"]["mean"] > stated["signal_before"]["mean"]
