/* A vector of LANES doubles. A path defines LANES, TARGET and the functions only declared. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline)) TARGET
#define STAGE static __attribute__((noinline)) TARGET

typedef double Lanes __attribute__((vector_size(8 * LANES)));
typedef uint64_t Words __attribute__((vector_size(8 * LANES)));

/* One bit for each lane. */
typedef unsigned Bits;
enum { ALL_LANES = (1 << LANES) - 1 };

INLINE Lanes load(const double *from)
{
    Lanes values;
    memcpy(&values, from, sizeof values);
    return values;
}

INLINE void store(void *to, Lanes values) { memcpy(to, &values, sizeof values); }
INLINE Lanes all(double value) { return value - (Lanes){0}; }

INLINE void fill(double *items, size_t count, double value)
{
    for (size_t i = 0; i < count; i += LANES)
        store(items + i, all(value));
}

INLINE Lanes magnitude(Lanes values) { return (Lanes)((Words)values & INT64_MAX); }

/* `mask` is the result of comparing vectors. */
INLINE Lanes choose(Words mask, Lanes where_set, Lanes elsewhere)
{
    return (Lanes)((mask & (Words)where_set) | (~mask & (Words)elsewhere));
}

/* The lanes of a vector that lie before the end of an array, `left` items away. */
INLINE Bits within(size_t left) { return left < LANES ? (1u << left) - 1 : ALL_LANES; }

INLINE Lanes least(Lanes a, Lanes b);
INLINE Lanes greatest(Lanes a, Lanes b);
INLINE Lanes least_magnitude(Lanes magnitudes, Lanes values);
INLINE Lanes rounded_down(Lanes values); /* Of values within 2^51 of zero. */
INLINE Lanes if_at_least(Lanes values, double bound, Lanes then, Lanes otherwise);
INLINE Bits above(Lanes a, Lanes b);
INLINE Bits at_least(Lanes a, Lanes b);
INLINE Bits equal(Lanes a, Lanes b);
INLINE Bits negative(Lanes values); /* By the sign bit. */

/* The power's factor for each lane, by the low 8 bits of `octaves`. */
INLINE Lanes by_octave(const Power *power, Words octaves);

/* The last lane of `earlier`, then all of `later` but its last. */
INLINE Lanes one_back(Lanes earlier, Lanes later);

/* The even, and the odd, lanes of two vectors, in order. */
INLINE Lanes evens(Lanes a, Lanes b);
INLINE Lanes odds(Lanes a, Lanes b);

/* Stores the lanes to keep side by side, and says how many. May write a whole vector. */
INLINE size_t compress(double *to, Lanes values, Bits keep);

/* Each lane in the place of its partner, `distance` lanes away. */
INLINE Lanes swapped(Lanes values, int distance)
{
    Lanes partners;
    for (int lane = 0; lane < LANES; lane++)
        partners[lane] = values[lane ^ distance];
    return partners;
}

INLINE double sum_of(Lanes values)
{
#pragma GCC unroll 3
    for (int distance = LANES / 2; distance > 0; distance /= 2)
        values += swapped(values, distance);
    return values[0];
}

INLINE double least_of(Lanes values)
{
#pragma GCC unroll 3
    for (int distance = LANES / 2; distance > 0; distance /= 2)
        values = least(values, swapped(values, distance));
    return values[0];
}

INLINE double greatest_of(Lanes values) { return -least_of(-values); }

/* The bits of many vectors, gathered so that neighbours can be compared by a shift. */
enum { WORD = 64 };

/* Shifts the bits of one more vector into a word, from the top. */
INLINE uint64_t push_bits(uint64_t word, Bits bits)
{
    return word >> LANES | (uint64_t)bits << (WORD - LANES);
}
