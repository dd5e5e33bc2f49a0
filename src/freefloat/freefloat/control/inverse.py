"""The singularity-robust inverse Jᵀ (J Jᵀ + λ I)⁻¹, with two rules for λ."""

import casadi as ca

from freefloat.model.se3 import SX, determinant_positive, solve_positive, symmetric


def nearness(jacobian: SX, rule: str, threshold: SX) -> SX:
    """1 − m / ``threshold`` where the measure m is below it, else 0. λ grows as its square.

    With the ``manipulability`` rule m is √det(J Jᵀ). With ``singular_value`` it is 1/√tr((J Jᵀ)⁻¹),
    which tends to the least singular value; on a scaled J, that suits a robot of any size.
    """
    if rule == "manipulability":
        measure = ca.sqrt(determinant_positive(symmetric(jacobian @ jacobian.T)))
    else:
        inverse = solve_positive(_gram(jacobian, 0), ca.SX.eye(jacobian.size1()))
        measure = 1 / ca.sqrt(ca.fabs(ca.trace(inverse)))
    return ca.fmax(0, 1 - measure / threshold)


def damped_solve(jacobian: SX, target: SX, damping: SX) -> SX:
    """The x that minimises |J x − target|² + λ |x|²."""
    return jacobian.T @ solve_positive(_gram(jacobian, damping), target)


def _gram(jacobian: SX, damping: SX) -> SX:
    """J Jᵀ + λ I, with a floor on λ that keeps an exact singularity finite."""
    gram = symmetric(jacobian @ jacobian.T)
    return gram + (damping + 1e-14 * ca.trace(gram) + 1e-200) * ca.SX.eye(gram.size1())
