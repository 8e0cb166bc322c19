"""Shapes a cooling fin with a simulation that keeps state, crashes, and is resumed.

Only the objective runs the simulation. The constraints read what it stored, which is safe because
`fun` is always called first at a point. The same call, made again, goes on from the checkpoint.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import minimize

import penaltymin

SEGMENTS, LENGTH = 12, 0.05  # m
CONDUCTIVITY, CONVECTION, POWER = 200.0, 50.0, 150.0  # W/m/K, W/m²/K, W for each m of width
HOTTEST, COOLEST_TIP = 45.0, 15.0  # K above the air


class Fin:
    def __init__(self, crash_at=None):
        self.runs, self.crash_at = 0, crash_at

    def material(self, thickness):
        """Solves for the temperatures, and returns the cross-section in mm²."""
        self.runs += 1
        if self.runs == self.crash_at:
            raise ConnectionError("the licence server is down")
        step = LENGTH / SEGMENTS
        links = CONDUCTIVITY * 1e-3 * thickness / step
        diagonal = np.append(links, 0) + np.append(0, links) + 2 * CONVECTION * step
        bands = [np.append(0, -links), diagonal, np.append(-links, 0)]
        self.temperatures = solve_banded((1, 1), bands, POWER * np.eye(SEGMENTS + 1)[0])
        return 1e3 * step * thickness.sum()

    def margins(self, _):
        return [HOTTEST - self.temperatures[0], self.temperatures[-1] - COOLEST_TIP]


def design(fin, checkpoint=None):
    return minimize(
        fin.material,
        np.full(SEGMENTS, 2.0),  # mm
        bounds=[(0.05, 5)] * SEGMENTS,
        constraints={"type": "ineq", "fun": fin.margins},
        method=penaltymin.augmented_lagrangian,
        options={"checkpoint": checkpoint},
    )


def main():
    whole = design(Fin())
    print(f"Undisturbed: {whole.fun:.3f} mm² after {whole.nfev} simulations")
    with tempfile.TemporaryDirectory() as folder:
        checkpoint = Path(folder, "fin.npz")
        try:
            design(Fin(crash_at=2 * whole.nfev // 3), checkpoint)
        except ConnectionError as error:
            print(f"Crashed:     {error.result.fun:.3f} mm² after {error.result.nfev}: {error}")
        resumed = design(fin := Fin(), checkpoint)
    print(f"Resumed:     {resumed.fun:.3f} mm² after {resumed.nfev} more")
    # The last simulation was of the answer, so its state needs no further run.
    print("Thickness (mm): ", resumed.x.round(2))
    print("Temperature (K):", fin.temperatures.round(1))


if __name__ == "__main__":
    main()
