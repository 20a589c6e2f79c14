"""Barrier derivatives and scaling of three-dimensional exponential (α = 0) and power cones.

Both barriers have one shape, with φ concave in (x₀, x₁) and -∇²φ = c·vvᵀ for v = (1/x₀, -1/x₁):

    f = -log(φ - x₂) [- log(φ + x₂)] - w₀ log x₀ - w₁ log x₁

    exponential:  φ = x₁ log(x₀/x₁)      c = x₁          w = (1, 1)       without the bracket
    power:        φ = x₀^α x₁^(1-α)      c = α(1-α)φ     w = (1-α, α)

The Hessian is never formed: near the boundary its condition number is beyond double precision.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, log, log1p, sqrt

cdef double ROUNDING = 1e-13  # of its size, by which `split` keeps a point inside
cdef double CENTRED = 0.5  # the local norm of z/μ + ∇f(s); below 1, z lies in the dual cone
cdef double REDUCTION = 0.1  # of μ, in one step of `split`


cdef struct Barrier:
    double x0, x1, w0, w1
    double phi0, phi1  # ∇φ
    double c, c0, c1  # c and ∇c
    double a, b  # 1/(φ - x₂) and 1/(φ + x₂), the latter 0 for an exponential cone


cdef inline double dot(const double* u, const double* v) noexcept nogil:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


cdef inline bint evaluate(double alpha, const double* x, Barrier* f) noexcept nogil:
    """False outside the interior."""
    if not (x[0] > 0 and x[1] > 0):
        return False
    cdef double ratio = log(x[0] / x[1]), phi, curve = alpha * (1 - alpha)
    f.x0, f.x1 = x[0], x[1]
    if alpha == 0:
        phi = x[1] * ratio
        f.w0, f.w1, f.phi0, f.phi1 = 1, 1, x[1] / x[0], ratio - 1
        f.c, f.c0, f.c1, f.a, f.b = x[1], 0, 1, 1 / (phi - x[2]), 0
        return phi > x[2]
    phi = x[1] * exp(alpha * ratio)
    f.w0, f.w1, f.phi0, f.phi1 = 1 - alpha, alpha, alpha * phi / x[0], (1 - alpha) * phi / x[1]
    f.c, f.c0, f.c1 = curve * phi, curve * f.phi0, curve * f.phi1
    f.a, f.b = 1 / (phi - x[2]), 1 / (phi + x[2])
    return phi > fabs(x[2])


cdef inline double dual_margin(double alpha, const double* z) noexcept nogil:
    """Positive exactly in the interior of the dual cone."""
    if not (z[0] > 0 and z[1] > 0 if alpha else z[0] > 0 > z[2]):
        return -1
    if alpha == 0:
        return 1 - z[1] / z[2] + log(-z[0] / z[2])
    if z[2] == 0:
        return INFINITY
    cdef double size = fabs(z[2])
    return 2 * (alpha * log(z[0] / (alpha * size)) + (1 - alpha) * log(z[1] / ((1 - alpha) * size)))


cdef inline void minus_gradient(const Barrier* f, double* out) noexcept nogil:
    out[0] = (f.a + f.b) * f.phi0 + f.w0 / f.x0
    out[1] = (f.a + f.b) * f.phi1 + f.w1 / f.x1
    out[2] = f.b - f.a


cdef inline double hessian_solve(const Barrier* f, const double* r, double* u) noexcept nogil:
    """u = ∇²f⁻¹r, by eliminating u₂ and applying Cramer's rule to the rest. Returns rᵀu."""
    cdef double both = f.a * f.a + f.b * f.b, tilt = (f.a * f.a - f.b * f.b) / both
    cdef double h = 4 * f.a * f.a * f.b * f.b / both, k = (f.a + f.b) * f.c
    cdef double q0 = f.x0 * f.phi0, q1 = f.x1 * f.phi1
    cdef double r0 = f.x0 * r[0] + tilt * q0 * r[2], r1 = f.x1 * r[1] + tilt * q1 * r[2]
    cdef double total = r0 + r1, cross = q1 * r0 - q0 * r1
    cdef double inverse = 1 / (
        f.w0 * f.w1 + k * (f.w0 + f.w1) + h * (f.w0 * q1 * q1 + f.w1 * q0 * q0 + k * (q0 + q1) * (q0 + q1)))
    u[0] = f.x0 * inverse * (f.w1 * r0 + k * total + h * cross * q1)
    u[1] = f.x1 * inverse * (f.w0 * r1 + k * total - h * cross * q0)
    u[2] = r[2] / both + tilt * (f.phi0 * u[0] + f.phi1 * u[1])
    return r[2] * r[2] / both + inverse * (
        f.w1 * r0 * r0 + f.w0 * r1 * r1 + k * total * total + h * cross * cross)


cdef inline void third_derivative(const Barrier* f, const double* u, const double* t,
                                  double* out) noexcept nogil:
    """∇³f[u, t]"""
    cdef double u0 = u[0] / f.x0, u1 = u[1] / f.x1, t0 = t[0] / f.x0, t1 = t[1] / f.x1
    cdef double vu = u0 - u1, vt = t0 - t1, along_phi = 0, along_v = 0, a, side, pu, pt, weight
    cdef int term
    out[2] = 0
    for term in range(2):
        a, side = f.b if term else f.a, 2 * term - 1
        pu = f.phi0 * u[0] + f.phi1 * u[1] + side * u[2]
        pt = f.phi0 * t[0] + f.phi1 * t[1] + side * t[2]
        weight = -a * a * (2 * a * pu * pt + f.c * vu * vt)
        along_phi += weight
        out[2] += side * weight
        along_v -= a * a * f.c * (pu * vt + pt * vu)
    a = f.a + f.b
    out[0] = (along_phi * f.phi0 + a * f.c0 * vu * vt
              + (along_v - a * f.c * (vt * u0 + vu * t0) - 2 * f.w0 * u0 * t0) / f.x0)
    out[1] = (along_phi * f.phi1 + a * f.c1 * vu * vt
              + (-along_v + a * f.c * (vt * u1 + vu * t1) - 2 * f.w1 * u1 * t1) / f.x1)


cdef inline double conjugate_parameter(double alpha, double margin) noexcept nogil:
    """-∇f(x) = z comes down to h(t) = margin for a concave h, which is solved from the left."""
    cdef double t, step, beta = 1 - alpha, A, B
    cdef int _
    if alpha == 0:
        t = max(margin / 2, margin - log1p(margin))
        for _ in range(50):
            step = (margin - t - log1p(t)) * (1 + t) / (2 + t)
            t += step
            if step <= 1e-8 * t:
                break
        return t
    if not margin < 80:
        return INFINITY
    A, B = (1 + alpha) / alpha, (1 + beta) / beta
    t = max(margin / 4, (exp(margin) - 1) / (A * B) if margin > 4 else 0.0)
    for _ in range(100):
        step = ((margin - 2 * alpha * log1p(A * t) - 2 * beta * log1p(B * t) + log1p(2 * t))
                / (2 * alpha * A / (1 + A * t) + 2 * beta * B / (1 + B * t) - 2 / (1 + 2 * t)))
        t = max(t + step, 0.1 * t)
        if fabs(step) <= 1e-8 * t:
            break
    return t


cdef inline void conjugate(double alpha, const double* z, double margin, double* x) noexcept nogil:
    """The x with -∇f(x) = z."""
    cdef double t = conjugate_parameter(alpha, margin), beta = 1 - alpha
    if alpha == 0:
        x[0], x[1] = (1 + 1 / t) / z[0], -1 / (z[2] * t)
        x[2] = x[1] * log(x[0] / x[1]) + 1 / z[2]
    else:
        x[0], x[1] = alpha * ((1 + alpha) / alpha + 1 / t) / z[0], beta * ((1 + beta) / beta + 1 / t) / z[1]
        x[2] = -1 / (t * z[2]) if t < INFINITY else 0


def conjugate_parameters(const double[::1] exponents, const double[::1] margins):
    return np.array([conjugate_parameter(exponents[k], margins[k]) for k in range(exponents.shape[0])])


def barrier(const double[::1] exponents, const double[::1] s):
    cdef Barrier f
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(exponents.shape[0]):
        if not evaluate(exponents[k], &s[3 * k], &f):
            return INFINITY
        total += log(f.a) + (log(f.b) if f.b else 0) - f.w0 * log(f.x0) - f.w1 * log(f.x1)
    return total


def gradient(const double[::1] exponents, const double[::1] s):
    result = np.full(s.shape[0], np.nan)
    cdef double[::1] out = result
    cdef Barrier f
    cdef Py_ssize_t k
    for k in range(exponents.shape[0]):
        if evaluate(exponents[k], &s[3 * k], &f):
            minus_gradient(&f, &out[3 * k])
    return -result


def scale(const double[::1] exponents, const double[::1] all_s, const double[::1] all_z, double floor,
          double[::1] factors):
    """H⁻¹ = zzᵀ/sᵀz + δzδzᵀ/δsᵀδz + t·nnᵀ maps s to z and δs to δz, and agrees with μ∇²f on the rest.

    Here δs = s + μ∇f*(z), δz = z + μ∇f(s), and n is normal to s and δs.
    """
    cdef Barrier f
    cdef double[3] shadow_s, shadow_z, ds, dz, normal, unused
    cdef const double* s
    cdef const double* z
    cdef double* R
    cdef double margin, mu, secant, noise, first, second, third, bend
    cdef Py_ssize_t k
    cdef int i
    for k in range(exponents.shape[0]):
        s, z, R = &all_s[3 * k], &all_z[3 * k], &factors[9 * k]
        margin, mu = dual_margin(exponents[k], z), dot(s, z) / 3
        if not (margin > 0 and mu > 0 and evaluate(exponents[k], s, &f)):
            return False
        minus_gradient(&f, shadow_z)
        conjugate(exponents[k], z, margin, shadow_s)
        noise = 0
        for i in range(3):
            ds[i], dz[i] = s[i] - mu * shadow_s[i], z[i] - mu * shadow_z[i]
            noise += fabs(s[i] * z[i])
        secant = dot(ds, dz)
        if 3 * mu * mu < floor * (3 * mu + secant):  # the local μ is 3/(∇f*ᵀ∇f)
            return False
        if not secant > 1e-7 * mu + 1e-14 * noise:  # central: any other direction completes the Hessian
            ds[0], ds[1], ds[2] = 0, 0, 1
            bend = f.b * f.b - f.a * f.a
            dz[0], dz[1], dz[2] = bend * f.phi0, bend * f.phi1, f.a * f.a + f.b * f.b
            for i in range(3):
                dz[i] = mu * (dz[i] - shadow_z[i] * shadow_z[2] / 3)
            secant = dz[2]
        for i in range(3):
            normal[i] = s[(i + 1) % 3] * ds[(i + 2) % 3] - s[(i + 2) % 3] * ds[(i + 1) % 3]
        first, second = 1 / sqrt(3 * mu), 1 / sqrt(secant)
        third = sqrt(mu / hessian_solve(&f, normal, unused))
        if not third < INFINITY:
            return False
        for i in range(3):
            R[i], R[3 + i], R[6 + i] = first * z[i], second * dz[i], third * normal[i]
    return True


def aim(const double[::1] exponents, const double[::1] s, double mu, const double[::1] ds,
        const double[::1] dz):
    """-μ∇f(s) + ½∇³f[Δs, ∇²f⁻¹Δz]; on the orthant the second term would be Mehrotra's."""
    result = np.empty(s.shape[0])
    cdef double[::1] g = result
    cdef Barrier f
    cdef double[3] u, curvature
    cdef Py_ssize_t k
    cdef int i
    for k in range(exponents.shape[0]):
        evaluate(exponents[k], &s[3 * k], &f)
        minus_gradient(&f, &g[3 * k])
        hessian_solve(&f, &dz[3 * k], u)
        third_derivative(&f, &ds[3 * k], u, curvature)
        for i in range(3):
            g[3 * k + i] = mu * g[3 * k + i] + 0.5 * curvature[i]
    return result


cdef inline bint inside(double alpha, const double* u, const double* du, double step,
                        bint dual) noexcept nogil:
    cdef double[3] x
    x[0], x[1], x[2] = u[0] + step * du[0], u[1] + step * du[1], u[2] + step * du[2]
    if dual:
        return dual_margin(alpha, x) > 0
    if not (x[0] > 0 and x[1] > 0):
        return False
    return x[1] * exp(alpha * log(x[0] / x[1])) > fabs(x[2]) if alpha else x[1] * log(x[0] / x[1]) > x[2]


def max_step(const double[::1] exponents, const double[::1] u, const double[::1] du, double limit, bint dual):
    """By bisection, to 0.1%, in each cone that the step so far would leave."""
    cdef double low, middle
    cdef Py_ssize_t k
    for k in range(exponents.shape[0]):
        if inside(exponents[k], &u[3 * k], &du[3 * k], limit, dual):
            continue
        low = 0
        while limit - low > 1e-3 * limit + 1e-14:
            middle = 0.5 * (low + limit)
            if inside(exponents[k], &u[3 * k], &du[3 * k], middle, dual):
                low = middle
            else:
                limit = middle
        limit = low
    return limit


cdef inline void shifted_solve(const Barrier* f, double shift, double* u) noexcept nogil:
    """u ← (∇²f + shift·I)⁻¹u, by rotating the Hessian's five rank-one roots into a triangle R."""
    cdef double bend = sqrt((f.a + f.b) * f.c), length, c, s
    cdef double[5][3] roots = [
        [f.a * f.phi0, f.a * f.phi1, -f.a], [f.b * f.phi0, f.b * f.phi1, f.b], [bend / f.x0, -bend / f.x1, 0],
        [sqrt(f.w0) / f.x0, 0, 0], [0, sqrt(f.w1) / f.x1, 0]]
    cdef double[3][3] R = [[sqrt(shift), 0, 0], [0, sqrt(shift), 0], [0, 0, sqrt(shift)]]
    cdef int row, i, j
    for i in range(3):
        for row in range(5):
            length = sqrt(R[i][i] * R[i][i] + roots[row][i] * roots[row][i])
            c, s = R[i][i] / length, roots[row][i] / length
            for j in range(i, 3):
                R[i][j], roots[row][j] = c * R[i][j] + s * roots[row][j], c * roots[row][j] - s * R[i][j]
        for j in range(i):
            u[i] -= R[j][i] * u[j]
        u[i] /= R[i][i]
    for i in range(2, -1, -1):
        for j in range(i + 1, 3):
            u[i] -= R[i][j] * u[j]
        u[i] /= R[i][i]


def split(const double[::1] exponents, const double[::1] differences, double wanted, const double[::1] e):
    """For each difference t, the s with z = s - t ≈ -μ∇f(s). It minimises ½‖s - t‖² + μ·f(s).

    For a small μ, Newton's method would crawl along the boundary. So it follows the minimisers from a large
    μ, along their tangent, and keeps the last one that it has reached.
    """
    result = np.full(e.shape[0], np.nan)
    cdef double[::1] out = result
    cdef Barrier f
    cdef double[3] s, z, slope, step
    cdef const double* t
    cdef double final, mu, lower, length
    cdef Py_ssize_t k
    cdef int i, _
    for k in range(exponents.shape[0]):
        t = &differences[3 * k]
        final = max(wanted, ROUNDING * dot(t, t))
        mu = max(final, 10 * dot(t, t))
        for i in range(3):
            s[i] = sqrt(mu) * e[3 * k + i] + t[i] / 2
        for _ in range(200):
            if not evaluate(exponents[k], s, &f):
                break
            minus_gradient(&f, z)
            for i in range(3):
                slope[i] = (s[i] - t[i]) / mu - z[i]
            if hessian_solve(&f, slope, step) < CENTRED * CENTRED:
                out[3 * k], out[3 * k + 1], out[3 * k + 2] = s[0], s[1], s[2]
                if mu <= final:
                    break
                lower = max(final, REDUCTION * mu)
            else:
                lower = mu
            for i in range(3):
                step[i] = lower / mu * z[i] - (s[i] - t[i]) / mu
            shifted_solve(&f, 1 / mu, step)
            length = 1.0 if lower < mu else 1 / (1 + sqrt(fabs(dot(step, slope))))
            while length > ROUNDING and not inside(exponents[k], s, step, 1.05 * length, False):
                length *= 0.7
            for i in range(3):
                s[i] += length * step[i]
            mu = lower + (1 - length) * (mu - lower)
    return result
