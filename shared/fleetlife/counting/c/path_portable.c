/* Vectors of two doubles, with nothing beyond what every processor of its family has. */
#include "scan.h"

#define LANES 2
#define TARGET
#define SCAN scan_portable
#define DAMAGE damage_portable
#include "lanes.h"

/* Compilers do not find the one instruction that these take, so it is named where it is known. */
#if defined(__SSE2__)
#include <emmintrin.h>
INLINE Lanes least(Lanes a, Lanes b) { return _mm_min_pd(a, b); }
INLINE Lanes greatest(Lanes a, Lanes b) { return _mm_max_pd(a, b); }
#elif defined(__aarch64__)
#include <arm_neon.h>
INLINE Lanes least(Lanes a, Lanes b) { return vminnmq_f64(a, b); }
INLINE Lanes greatest(Lanes a, Lanes b) { return vmaxnmq_f64(a, b); }
#else
INLINE Lanes least(Lanes a, Lanes b) { return choose((Words)(a < b), a, b); }
INLINE Lanes greatest(Lanes a, Lanes b) { return choose((Words)(a > b), a, b); }
#endif

#if defined(__SSE2__)
INLINE Bits negative(Lanes values) { return (Bits)_mm_movemask_pd(values); }
#else
INLINE Bits negative(Lanes values)
{
    Words signs = (Words)values >> 63;
    return (Bits)(signs[0] | signs[1] << 1);
}
#endif

INLINE Lanes least_magnitude(Lanes a, Lanes b) { return least(a, magnitude(b)); }
INLINE Bits above(Lanes a, Lanes b) { return negative((Lanes)(a > b)); }
INLINE Bits at_least(Lanes a, Lanes b) { return negative((Lanes)(a >= b)); }
INLINE Bits equal(Lanes a, Lanes b) { return negative((Lanes)(a == b)); }
INLINE Lanes one_back(Lanes earlier, Lanes later) { return (Lanes){earlier[1], later[0]}; }
INLINE Lanes evens(Lanes a, Lanes b) { return (Lanes){a[0], b[0]}; }
INLINE Lanes odds(Lanes a, Lanes b) { return (Lanes){a[1], b[1]}; }

INLINE Lanes rounded_down(Lanes values)
{
#if defined(__aarch64__)
    return vrndmq_f64(values);
#else
    /* At this size a double has no bits left for a fraction. */
    Lanes nearest = values + 0x1.8p52 - 0x1.8p52;
    return nearest - choose((Words)(nearest > values), all(1), all(0));
#endif
}

INLINE Lanes if_at_least(Lanes values, double bound, Lanes then, Lanes otherwise)
{
    return choose((Words)(values >= bound), then, otherwise);
}

INLINE Lanes by_octave(const Power *power, Words octaves)
{
    return (Lanes){power->by_octave[octaves[0] % 256], power->by_octave[octaves[1] % 256]};
}

INLINE size_t compress(double *to, Lanes values, Bits keep)
{
    to[0] = values[0];
    to[keep & 1] = values[1];
    return keep - (keep >> 1);
}

#include "stages.h"
