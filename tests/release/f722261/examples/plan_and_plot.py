"""Plan the move that puts the least moment on the spacecraft, and plot it."""

import matplotlib.pyplot as plt
import numpy as np

import freefloat

plan = freefloat.plan("min_reaction")
times = np.linspace(0, plan.duration, 200)
value, rate, acceleration = plan.sample(times)

figure, axes = plt.subplots(3, sharex=True, layout="constrained")
for axis, rows, unit in zip(
    axes, (value, rate, acceleration), ("rad", "rad/s", "rad/s²"), strict=True
):
    axis.plot(times, rows, label=plan.channels)
    axis.set_ylabel(unit)
axes[0].legend()
axes[-1].set_xlabel("Time (s)")
figure.savefig("plan.png")
print(f"Reaction cost: {plan.metrics['reaction_cost_n2m2s']:.3f} N²·m²·s")
