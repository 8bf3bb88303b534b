/* Logarithms and powers of two on vectors, each within 2e-12. */

/* Adding this to a double below 2^51 rounds it to an integer, held in the lowest bits. */
static const double ROUNDER = 0x1.8p52;

/* Of a positive, normal x. */
INLINE Lanes log2_of(Lanes x)
{
    /* x = 2^k z, with z between the square roots of 1/2 and 2. */
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    Words shifted = (Words)x + (one - root_half);
    Lanes k = (Lanes)(shifted >> 52 | (Words)all(0x1p52)) - (0x1p52 + 1023);
    Lanes z = (Lanes)((shifted & 0x000fffffffffffff) + root_half);

    /* ln z = 2 (s + s^3/3 + s^5/5 + ...) */
    Lanes s = (z - 1) / (z + 1), s2 = s * s, s4 = s2 * s2;
    Lanes tail = (1. / 9 + s2 * (1. / 11)) + s4 * (1. / 13);
    Lanes series = (1 + s2 * (1. / 3)) + s4 * ((1. / 5 + s2 * (1. / 7)) + s4 * tail);
    return k + s * 2.8853900817779268 * series;
}

/* Of a y between -1000 and 1000. */
INLINE Lanes exp2_of(Lanes y)
{
    /* 2^y = 2^k e^r, with k the nearest integer, by Taylor's series. */
    Lanes rounded = y + ROUNDER;
    Lanes r = (y - (rounded - ROUNDER)) * 0.6931471805599453, r2 = r * r, r4 = r2 * r2;
    Lanes head = (1 + r) + r2 * (1. / 2 + r * (1. / 6));
    Lanes middle = (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
    Lanes tail = (1. / 40320 + r * (1. / 362880)) + r2 * (1. / 3628800);
    return (Lanes)((Words)(head + r4 * (middle + r4 * tail)) + ((Words)rounded << 52));
}
