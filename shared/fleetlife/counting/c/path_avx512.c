/* Vectors of eight doubles, with AVX-512 F and DQ. */
#include "scan.h"

#if HAS_X86_PATHS
#include <immintrin.h>

#define LANES 8
#define TARGET __attribute__((target("avx512f,avx512dq,fma,popcnt")))
#define SCAN scan_avx512
#define DAMAGE damage_avx512
#include "lanes.h"

INLINE Lanes least(Lanes a, Lanes b) { return _mm512_min_pd(a, b); }
INLINE Lanes greatest(Lanes a, Lanes b) { return _mm512_max_pd(a, b); }
INLINE Lanes rounded_down(Lanes values) { return _mm512_floor_pd(values); }
INLINE Bits above(Lanes a, Lanes b) { return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ); }
INLINE Bits at_least(Lanes a, Lanes b) { return _mm512_cmp_pd_mask(a, b, _CMP_GE_OQ); }
INLINE Bits equal(Lanes a, Lanes b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
INLINE Bits negative(Lanes values) { return _mm512_movepi64_mask((__m512i)values); }

INLINE Lanes least_magnitude(Lanes magnitudes, Lanes values)
{
    enum { BY_LEAST_MAGNITUDE = 2, WITHOUT_SIGN = 8 };
    return _mm512_range_pd(magnitudes, values, BY_LEAST_MAGNITUDE | WITHOUT_SIGN);
}

INLINE Lanes if_at_least(Lanes values, double bound, Lanes then, Lanes otherwise)
{
    return _mm512_mask_blend_pd((__mmask8)at_least(values, all(bound)), otherwise, then);
}

/* By the low 4 bits of each index. */
INLINE Lanes look_up(const double table[16], Words indices)
{
    return _mm512_permutex2var_pd(load(table), (__m512i)indices, load(table + LANES));
}

INLINE Lanes by_octave(const Power *power, Words octaves)
{
    return look_up(power->by_octave + 240, octaves) * look_up(power->by_16_octaves, octaves >> 4);
}

INLINE Lanes one_back(Lanes earlier, Lanes later)
{
    return (Lanes)_mm512_alignr_epi64((__m512i)later, (__m512i)earlier, 7);
}

INLINE Lanes evens(Lanes a, Lanes b)
{
    return _mm512_permutex2var_pd(a, (__m512i)(Words){0, 2, 4, 6, 8, 10, 12, 14}, b);
}

INLINE Lanes odds(Lanes a, Lanes b)
{
    return _mm512_permutex2var_pd(a, (__m512i)(Words){1, 3, 5, 7, 9, 11, 13, 15}, b);
}

INLINE size_t compress(double *to, Lanes values, Bits keep)
{
    /* Compressing straight into memory is microcoded, and far slower, on some processors. */
    store(to, _mm512_maskz_compress_pd((__mmask8)keep, values));
    return (size_t)__builtin_popcount(keep);
}

#include "stages.h"
#endif
