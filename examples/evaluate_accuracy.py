"""Measure a solution against a reference track, and write a report.

ppprtk demo -o demo
python examples/evaluate_accuracy.py demo
"""

import sys
from pathlib import Path

import ppprtk

folder = Path(sys.argv[1])
solution = ppprtk.load(folder / "solution.csv")
truth = folder / "truth.csv"  # for a receiver that stood still, give its (x, y, z) instead

figures = ppprtk.evaluate(solution, truth)
print(f"Fixed: {figures['fix_pct']:.1f} %" + (" (simulated)" if figures["simulated"] else ""))
print(f"Wrong fixes: {figures['wrong_fixes']}")
print(f"Horizontal RMS: {figures['fix_h_rms_m']:.3f} m")
print(f"Vertical RMS: {figures['fix_v_rms_m']:.3f} m")
ppprtk.report(solution, folder / "accuracy.html", truth)
