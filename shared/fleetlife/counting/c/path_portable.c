/* Vectors of two doubles in plain C, which a compiler turns into NEON, SSE2 or scalar code. */
#include "scan.h"

#define LANES 2
#define TARGET
#define SCAN scan_portable
#include "lanes.h"

INLINE Lanes least(Lanes a, Lanes b)
{
    Lanes result;
    for (int lane = 0; lane < LANES; lane++)
        result[lane] = a[lane] < b[lane] ? a[lane] : b[lane];
    return result;
}

INLINE Lanes greatest(Lanes a, Lanes b)
{
    Lanes result;
    for (int lane = 0; lane < LANES; lane++)
        result[lane] = a[lane] > b[lane] ? a[lane] : b[lane];
    return result;
}

INLINE Bits bits_of(Words mask) { return (Bits)((mask[0] & 1) | (mask[1] & 2)); }
INLINE Bits above(Lanes a, Lanes b) { return bits_of((Words)(a > b)); }
INLINE Bits at_least(Lanes a, Lanes b) { return bits_of((Words)(a >= b)); }

INLINE size_t compress(double *to, Lanes values, Bits keep)
{
    to[0] = values[0];
    to[keep & 1] = values[1];
    return (keep & 1) + (keep >> 1);
}

#include "stages.h"
