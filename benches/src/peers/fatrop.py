"""The benchmark's trajectory in FATROP's order of stages. Prints the time, the iterations, the claim and the point."""
import sys

import casadi as ca
import numpy as np

steps, pace, dt, inf = int(sys.argv[1]), float(sys.argv[2]), 0.1, np.inf
state, control, bend = ca.SX.sym("state", 4), ca.SX.sym("control", 2), ca.SX.sym("bend")
(offset, heading, speed, steering), (push, turn) = ca.vertsplit(state), ca.vertsplit(control)
rate = ca.vertcat(speed * ca.sin(heading), speed * (steering - bend * ca.cos(heading)), push - 0.002 * speed**2, turn)
stage = ca.Function("stage", [state, control, bend], [state + dt * rate, speed**2 * steering]).map(steps)

z = ca.SX.sym("z", 6 * steps + 4)
table = ca.reshape(ca.vertcat(z, 0, 0), 6, steps + 1)
before, after, controls = table[:4, :steps], table[:4, 1:], table[4:, :steps]
reached, grip = stage(before, controls, 0.025 * np.sin(0.04 * np.arange(steps))[None])
cost = ca.sumsqr(after[:2, :]) + 0.1 * ca.sumsqr(after[2, :] - pace)
cost += 0.1 * ca.sumsqr(controls[0, :]) + 100 * ca.sumsqr(controls[1, :])
gaps = after - reached
rows = ca.vertcat(gaps[:, 0], before[:, 0] - ca.DM([0.3, 0, 10, 0]), ca.vec(ca.vertcat(gaps, grip)[:, 1:]))
limits = np.concatenate([np.zeros(8), np.tile([0, 0, 0, 0, 4], steps - 1)])
each_stage = lambda values: np.tile(values, steps + 1)[:-2]
lower, upper = each_stage([-0.6, -inf, 1, -0.05, -3, -0.02]), each_stage([0.6, inf, inf, 0.05, 1.5, 0.02])

shape = dict(N=steps, nx=[4] * (steps + 1), nu=[2] * steps + [0], ng=[4] + [1] * (steps - 1) + [0])
solver = ca.nlpsol("solver", "fatrop", dict(x=z, f=cost, g=rows), dict(
    shape, structure_detection="manual", equality=(limits == 0).tolist(), print_time=False, record_time=True,
    calc_lam_p=False, fatrop=dict(print_level=0)))
times = []
while len(times) < 51 and sum(times) < 0.5:
    found = solver(x0=each_stage([0, 0, 10, 0, 0, 0]), lbx=lower, ubx=upper, lbg=-limits, ubg=limits)
    stats = solver.stats()
    times.append(stats["t_wall_total"] - sum(t for name, t in stats.items() if name.startswith("t_wall_nlp_")))

stages = np.append(found["x"].full().ravel(), [0, 0]).reshape(-1, 6)
point = np.concatenate([stages[:, :4].T.ravel(), stages[:-1, 4:].T.ravel()])
print(np.median(times), stats["iter_count"], int(stats["success"]), *point)
