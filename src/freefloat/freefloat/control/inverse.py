"""The singularity-robust inverse Jᵀ (J Jᵀ + λ I)⁻¹, with two rules for λ."""

import casadi as ca

from freefloat.model.se3 import SX, determinant_positive, solve_positive, symmetric


def robust_solve(jacobian: SX, target: SX, rule: str, threshold: SX, damping: SX) -> tuple[SX, SX]:
    """The damped least-squares x for J x = target, and the share of full damping in use.

    λ = ``damping`` (1 − m / ``threshold``)² where the measure m is below the threshold. With the
    ``manipulability`` rule m is √det(J Jᵀ). With ``singular_value`` it is 1/√tr((J Jᵀ)⁻¹), which
    tends to the least singular value; on a scaled J, that rule suits a robot of any size.
    """
    gram = symmetric(jacobian @ jacobian.T)
    identity = ca.SX.eye(gram.size1())
    floor = 1e-14 * ca.trace(gram) + 1e-200
    if rule == "manipulability":
        measure = ca.sqrt(determinant_positive(gram))
    else:
        measure = 1 / ca.sqrt(ca.fabs(ca.trace(solve_positive(gram + floor * identity, identity))))
    share = ca.fmax(0, 1 - measure / threshold) ** 2
    return jacobian.T @ solve_positive(gram + (damping * share + floor) * identity, target), share
