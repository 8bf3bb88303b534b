/* A vector of LANES doubles. A path defines LANES, TARGET and the functions declared last. */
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

INLINE double sum_of(Lanes values)
{
    double sum = 0;
    for (int lane = 0; lane < LANES; lane++)
        sum += values[lane];
    return sum;
}

INLINE double greatest_of(Lanes values)
{
    double most = values[0];
    for (int lane = 1; lane < LANES; lane++)
        most = values[lane] > most ? values[lane] : most;
    return most;
}

INLINE double least_of(Lanes values) { return -greatest_of(-values); }

/* The lanes of a vector that lie before the end of an array, `left` items away. */
INLINE Bits within(size_t left) { return left < LANES ? (1u << left) - 1 : ALL_LANES; }

INLINE Lanes least(Lanes a, Lanes b);
INLINE Lanes greatest(Lanes a, Lanes b);
INLINE Bits above(Lanes a, Lanes b);
INLINE Bits at_least(Lanes a, Lanes b);
INLINE Bits negative(Lanes values); /* By the sign bit. */

/* The last lane of `earlier`, then all of `later` but its last. */
INLINE Lanes one_back(Lanes earlier, Lanes later);

/* The even, and the odd, lanes of two vectors, in order. */
INLINE Lanes evens(Lanes a, Lanes b);
INLINE Lanes odds(Lanes a, Lanes b);

/* Stores the lanes to keep side by side, and says how many. May write a whole vector. */
INLINE size_t compress(double *to, Lanes values, Bits keep);

/* The bits of many vectors, gathered so that neighbours can be compared by a shift. */
enum { WORD = 64 };

/* Shifts the bits of one more vector into a word, from the top. */
INLINE uint64_t push_bits(uint64_t word, Bits bits)
{
    return word >> LANES | (uint64_t)bits << (WORD - LANES);
}
