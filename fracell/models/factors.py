"""Triangular factors of small covariances. All of it accepts a singular covariance."""

import math

from fracell.jit import Matrix, PerTarget, Vector, helper, serial

# A pivot this small beside its variance is rounding: that state follows from the others.
_NEGLIGIBLE = PerTarget(1e-14, single=2e-7)
# The same where the factor itself is carried, which keeps twice as many digits.
_NEGLIGIBLE_ROOT = PerTarget(1e-14, single=1e-11)
# Under a tiny pivot, float's rounding would give a state more variance than it has.
_LIMITS_ROWS = PerTarget(0, single=1)
_MANY_ROWS = PerTarget(2, exported=math.inf)


@serial
def cholesky(P: Matrix, L: Matrix) -> None:
    """Lower L with L·Lᵀ = P. Reads only the lower triangle of P."""
    n = len(P)
    for j in range(n):
        pivot = P[j, j]
        for k in range(j):
            pivot -= L[j, k] * L[j, k]
        root = math.sqrt(pivot) if pivot > _NEGLIGIBLE * abs(P[j, j]) else 0.0
        scale = 1.0 / root if root > 0.0 else 0.0
        L[j, j] = root
        for i in range(j + 1, n):
            total = P[i, j]
            for k in range(j):
                total -= L[i, k] * L[j, k]
            entry = total * scale
            if _LIMITS_ROWS > 0:
                # Until its turn, the diagonal holds the variance that the row has left.
                left = max(L[i, i] if j else P[i, i], 0.0)
                entry = math.copysign(math.sqrt(left), entry) if entry * entry > left else entry
                L[i, i] = left - entry * entry
            L[i, j] = entry


@serial
def solve(L: Matrix, b: Vector, x: Vector) -> None:
    """x with L·x = b, and 0 along directions that have no variance."""
    for i in range(len(L)):
        total = b[i]
        for j in range(i):
            total -= L[i, j] * x[j]
        x[i] = total / L[i, i] if L[i, i] > 0.0 else 0.0


@serial
def solve_transposed(L: Matrix, b: Vector, x: Vector) -> None:
    """x with Lᵀ·x = b, and 0 along directions that have no variance."""
    for j in range(len(L) - 1, -1, -1):
        total = b[j]
        for i in range(j + 1, len(L)):
            total -= L[i, j] * x[i]
        x[j] = total / L[j, j] if L[j, j] > 0.0 else 0.0


@helper
def square(A: Matrix, P: Matrix) -> None:
    """The lower triangle of P = A·Aᵀ."""
    n, columns = A.shape
    if n >= _MANY_ROWS:
        # Four sums at a time share their loads and their loop. An odd row is done twice.
        for pair in range((n + 1) >> 1):
            i = min(2 * pair, n - 2)
            for other in range(pair + 1):
                j = min(2 * other, n - 2)
                a, b, c, d = A[i], A[i + 1], A[j], A[j + 1]
                ac, ad, bc, bd = 0.0, 0.0, 0.0, 0.0
                for k in range(columns):
                    ac, ad = ac + a[k] * c[k], ad + a[k] * d[k]
                    bc, bd = bc + b[k] * c[k], bd + b[k] * d[k]
                P[i, j], P[i, j + 1], P[i + 1, j], P[i + 1, j + 1] = ac, ad, bc, bd
        return
    for i in range(n):
        for j in range(i + 1):
            total = 0.0
            for k in range(columns):
                total += A[i, k] * A[j, k]
            P[i, j] = total


@helper
def triangulate(A: Matrix, columns: int, L: Matrix) -> None:
    """Lower L with L·Lᵀ = A·Aᵀ, by Householder QR of the first `columns` of A. Destroys A."""
    n = len(L)
    for j in range(n):
        row, length, whole = A[j], 0.0, 0.0
        for k in range(j):
            whole += L[j, k] * L[j, k]
        for k in range(columns):
            length += row[k] * row[k]
        if not length > _NEGLIGIBLE_ROOT * (whole + length):
            for i in range(j, n):
                L[i, j] = 0.0 * length
            continue
        length = L[j, j] = math.sqrt(length)
        # Reflect the row onto its first entry. That column is then spent, and is cleared.
        sign = math.copysign(1.0, row[0])
        row[0] += sign * length
        scale = 1.0 / (length * abs(row[0]))
        for i in range(j + 1, n):
            other, along = A[i], 0.0
            for k in range(columns):
                along += row[k] * other[k]
            along *= scale
            for k in range(columns):
                other[k] -= along * row[k]
            L[i, j], other[0] = -sign * other[0], other[columns - 1]
        columns -= 1


@serial
def downdate(L: Matrix, a: Vector, rest: float, out: Matrix, spill: Vector) -> None:
    """`out`·`out`ᵀ = L·(I − a·aᵀ/(aᵀa + rest))·Lᵀ, by Givens rotations.

    With `rest` known to be positive, this Cholesky downdate cannot fail.
    """
    n = len(L)
    reach = math.sqrt(rest)
    for j in range(n - 1, -1, -1):
        longer = math.sqrt(reach * reach + a[j] * a[j])
        cosine, sine = reach / longer, a[j] / longer
        reach, spill[j] = longer, 0.0
        for i in range(j, n):
            out[i, j] = cosine * L[i, j] - sine * spill[i]
            spill[i] = cosine * spill[i] + sine * L[i, j]


@helper
def distance_squared(L: Matrix, d: Vector, z: Vector) -> float:
    """|z|² for L·z = d: how many standard deviations long d is, squared."""
    total = 0.0
    for i in range(len(L)):
        rest = d[i]
        for j in range(i):
            rest -= L[i, j] * z[j]
        z[i] = rest / L[i, i] if L[i, i] > 0.0 else 0.0
        total += z[i] * z[i]
    return total
