/* A fixed power of each lane (power_tables in native.py). */

/* Power's tables start at this. */
static const double LEAST_BASE = 0x1p-255;

/* The fraction of each double, from -0.5 to 0.5. */
INLINE Lanes centred_fraction(Words doubles)
{
    const uint64_t fraction = 0x000fffffffffffff, one = 0x3ff0000000000000;
    return (Lanes)((doubles & fraction) | one) - 1.5;
}

/* Outside LEAST_BASE to 1 the result means nothing, but no harm is done. */
INLINE Lanes power_of(const Power *power, Lanes x)
{
    const double *c = power->polynomial;
    Lanes r = centred_fraction((Words)x), r2 = r * r, r4 = r2 * r2;
    Lanes head = (c[0] + r * c[1]) + r2 * (c[2] + r * c[3]);
    Lanes middle = (c[4] + r * c[5]) + r2 * (c[6] + r * c[7]);
    Lanes tail = (c[8] + r * c[9]) + r2 * (c[10] + r * c[11]);
    Lanes result = (head + r4 * (middle + r4 * tail)) * by_octave(power, (Words)x >> 52);
    for (int left = (int)power->squarings; left > 0; left--)
        result *= result;
    return result;
}
