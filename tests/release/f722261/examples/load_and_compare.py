"""Save two runs, load them again, and compare them."""

import numpy as np

import freefloat

for name, kp in (("soft", 20), ("stiff", 120)):
    run = freefloat.simulate("workspace_pose_uncertain", {"task.controller.kp": kp})
    run.save(f"runs/{name}", overwrite=True)

soft, stiff = freefloat.load("runs/soft"), freefloat.load("runs/stiff")
for metric in ("peak_position_error_m", "peak_joint_torque_nm"):
    print(f"{metric}: {soft.metrics[metric]:.3g} soft, {stiff.metrics[metric]:.3g} stiff")
print(f"The joints differ by at most {np.abs(soft.q[:, 7:] - stiff.q[:, 7:]).max():.2g} rad")

figure = soft.figure("Position error")
for line in stiff.figure("Position error").data:
    figure.add_trace(line.update(name=f"{line.name}, stiff", line_dash="dot"))
figure.write_html("comparison.html")
