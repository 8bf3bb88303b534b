/* Vectors of four doubles, with AVX2 and FMA. */
#include "scan.h"

#if HAS_X86_PATHS
#include <immintrin.h>

#define LANES 4
#define TARGET __attribute__((target("avx2,fma,popcnt")))
#define SCAN scan_avx2
#define DAMAGE damage_avx2
#include "lanes.h"

INLINE Lanes least(Lanes a, Lanes b) { return _mm256_min_pd(a, b); }
INLINE Lanes greatest(Lanes a, Lanes b) { return _mm256_max_pd(a, b); }
INLINE Lanes rounded_down(Lanes values) { return _mm256_floor_pd(values); }
INLINE Bits negative(Lanes values) { return (Bits)_mm256_movemask_pd(values); }
INLINE Lanes least_magnitude(Lanes a, Lanes b) { return least(a, magnitude(b)); }
INLINE Bits above(Lanes a, Lanes b) { return negative((Lanes)(a > b)); }
INLINE Bits at_least(Lanes a, Lanes b) { return negative((Lanes)(a >= b)); }
INLINE Bits equal(Lanes a, Lanes b) { return negative((Lanes)(a == b)); }

INLINE Lanes if_at_least(Lanes values, double bound, Lanes then, Lanes otherwise)
{
    return _mm256_blendv_pd(otherwise, then, (Lanes)(values >= bound));
}

INLINE Lanes by_octave(const Power *power, Words octaves)
{
    /* Many processors gather more slowly than they load four times. */
    const double *factors = power->by_octave;
    return (Lanes){factors[octaves[0] % 256], factors[octaves[1] % 256], factors[octaves[2] % 256],
                   factors[octaves[3] % 256]};
}

INLINE Lanes one_back(Lanes earlier, Lanes later)
{
    return _mm256_shuffle_pd(_mm256_permute2f128_pd(earlier, later, 0x21), later, 0x5);
}

INLINE Lanes in_order(Lanes unpacked) { return _mm256_permute4x64_pd(unpacked, 0xd8); }
INLINE Lanes evens(Lanes a, Lanes b) { return in_order(_mm256_unpacklo_pd(a, b)); }
INLINE Lanes odds(Lanes a, Lanes b) { return in_order(_mm256_unpackhi_pd(a, b)); }

/* For each set of lanes to keep, the 32-bit halves that bring them to the front. */
#define LANE(n) 2 * n, 2 * n + 1
static const int32_t FRONT[16][8] __attribute__((aligned(32))) = {
    {0},
    {LANE(0)},
    {LANE(1)},
    {LANE(0), LANE(1)},
    {LANE(2)},
    {LANE(0), LANE(2)},
    {LANE(1), LANE(2)},
    {LANE(0), LANE(1), LANE(2)},
    {LANE(3)},
    {LANE(0), LANE(3)},
    {LANE(1), LANE(3)},
    {LANE(0), LANE(1), LANE(3)},
    {LANE(2), LANE(3)},
    {LANE(0), LANE(2), LANE(3)},
    {LANE(1), LANE(2), LANE(3)},
    {LANE(0), LANE(1), LANE(2), LANE(3)},
};

INLINE size_t compress(double *to, Lanes values, Bits keep)
{
    __m256i order = _mm256_load_si256((const __m256i *)FRONT[keep]);
    store(to, (Lanes)_mm256_permutevar8x32_epi32((__m256i)values, order));
    return (size_t)__builtin_popcount(keep);
}

#include "stages.h"
#endif
