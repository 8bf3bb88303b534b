/* Logarithms and powers of two on vectors, each within 3e-12.
 *
 * Each polynomial interpolates its function at the Chebyshev points of the range that it serves.
 */

/* Of a positive, normal x. */
INLINE Lanes log2_of(Lanes x)
{
    /* x = 2^k z, with z between the square roots of 1/2 and 2. */
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    Words shifted = (Words)x + (one - root_half);
    Lanes k = (Lanes)(shifted >> 52 | (Words)all(0x1p52)) - (0x1p52 + 1023);
    Lanes z = (Lanes)((shifted & 0x000fffffffffffff) + root_half);

    /* log2(z) / s is a smooth function of s^2. */
    Lanes s = (z - 1) / (z + 1), s2 = s * s;
    Lanes tail = 0.5770835658261048 + s2 * (0.41167377640408587 + s2 * 0.3407118600411897);
    return k + s * (2.885390081789986 + s2 * (0.9617966734526042 + s2 * tail));
}

/* Of a y between -1000 and 1000. */
INLINE Lanes exp2_of(Lanes y)
{
    /* 2^y = 2^k 2^r, with k the nearest integer. */
    Lanes rounded = y + ROUNDER;
    Lanes r = y - (rounded - ROUNDER), r2 = r * r;
    Lanes even = 0.009618129157656703 + r2 * (1.5403457039410448e-4 + r2 * 1.325497460306718e-6);
    Lanes odd = 0.055504109412010456 + r2 * (0.0013333450573018062 + r2 * 1.531007807039615e-5);
    even = 1 + r2 * (0.24022650695821055 + r2 * even);
    odd = 0.6931471805459343 + r2 * odd;
    return (Lanes)((Words)(even + r * odd) + ((Words)rounded << 52));
}
