"""The model's response over the horizon and its slopes G, as CasADi expressions.

`step` and `read` are the model's functions of (x, u, d), and `sequence` has a column of inputs
for each sample. The `parameters` are the first state, the disturbances, the drift and the bias.
"""

import casadi as ca

from loopbook.core.numerics import Expression


def symbols(read: ca.Function, kind: type[ca.SX] | type[ca.MX]) -> list[Expression]:
    """One for each of the four parameters."""
    states, disturbances, signals = read.numel_in(0), read.numel_in(2), read.numel_out(0)
    return [kind.sym("p", size) for size in (states, disturbances, states, signals)]


def simulate(
    step: ca.Function, read: ca.Function, sequence: ca.MX, parameters: list[ca.MX]
) -> tuple[ca.MX, ca.MX]:
    """The signals and the states, one sample after another."""
    kind = ca.SX if step.is_a("SXFunction") else ca.MX
    x, d, drift, bias = symbols(read, kind)
    u = kind.sym("u", sequence.size1())
    x_next = step(x, u, d) + drift
    y = read(x_next, u, d) + bias  # the bias is the page's n
    sample = ca.Function("sample", [x, u, d, drift, bias], [x_next, y])
    xs, ys = sample.mapaccum(sequence.size2())(parameters[0], sequence, *parameters[1:])
    return ca.vec(ys), ca.vec(xs)


def simulate_with_slopes(
    step: ca.Function, read: ca.Function, sequence: ca.MX, parameters: list[ca.MX], plan: ca.MX
) -> tuple[ca.MX, ca.MX, ca.MX]:
    """As `simulate`, and then G row by row: the slopes of the signals against the `plan`.

    The sensitivities dx, du and dy advance with the state by the chain rule, so the expression
    does not grow with the horizon. They have a row for each entry of the plan.
    """
    linearised = _linearised_sample(step, read)
    x, u, *constants = linearised.mx_in()
    dx, du = (ca.MX.sym("d", plan.numel(), v.numel()) for v in (x, u))
    x_next, y, jacobian = linearised(x, u, *constants)
    both = ca.densify(ca.horzcat(dx, du) @ jacobian.T)  # a matrix product is quickest as MX
    dx_next, dy = ca.horzsplit(both, [0, x.numel(), both.size2()])
    sample = ca.Function("sample", [x, dx, u, du, *constants], [x_next, dx_next, y, dy])

    dus = ca.densify(ca.evalf(ca.jacobian(sequence, plan))).T
    run = sample.mapaccum("run", sequence.size2(), 2)  # it carries two arguments, x and dx
    xs, _, ys, dys = run(parameters[0], ca.DM.zeros(dx.shape), sequence, dus, *parameters[1:])
    return ca.vec(ys), ca.vec(xs), ca.vec(dys)


def _linearised_sample(step: ca.Function, read: ca.Function) -> ca.Function:
    """(x, u, d, drift, bias) → the next state, its signals, and their Jacobian against (x, u)."""
    x, d, drift, bias = symbols(read, ca.SX)
    u = ca.SX.sym("u", step.numel_in(1))
    point = ca.vertcat(x, u)
    x_next = step(x, u, d) + drift

    # Most of a controller's time goes on this Jacobian. Reverse mode needs a sweep for each state,
    # and forward mode one for each input too, so we take whichever needs fewer. But reverse mode
    # can let a NaN out of the unused side of a branch.
    branches = ca.OP_IF_ELSE_ZERO in map(step.instruction_id, range(step.n_instructions()))
    mode = {"allow_reverse": False} if branches else {"helper_options": {"ad_weight": 0.5}}
    of_state = ca.jacobian(x_next, point, mode)

    of_reading = ca.jacobian(read(x, u, d), point, {"allow_reverse": False})
    of_reading = ca.substitute(of_reading, x, x_next)
    of_signals = of_reading @ ca.vertcat(of_state, ca.jacobian(u, point))
    results = [x_next, read(x_next, u, d) + bias, ca.vertcat(of_state, of_signals)]
    return ca.Function("linearised", [x, u, d, drift, bias], results)
