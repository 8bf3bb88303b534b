/* The plateaus of a frame that look like clipping (frames.py). */

/* _ABRUPT, _LONG_PLATEAU and _STEADY_STEPS in frames.py. */
static const double ABRUPT = 8;
enum { LONG_PLATEAU = 16, STEADY_STEPS = 4 };

/* Whether three stresses in a row may be at the extremes. It spares most frames a closer look. */
STAGE bool lingers_at_an_extreme(const double *stresses, size_t count, const Frame *frame)
{
    const Lanes low = all(frame->low), high = all(frame->high);
    uint64_t threes = 0, earlier = 0;
    for (size_t start = 0; start < count; start += WORD) {
        uint64_t word = 0;
#pragma GCC unroll 8
        for (const double *at = stresses + start; at < stresses + start + WORD; at += LANES)
            word = push_bits(word, equal((load(at) - low) * (load(at) - high), all(0)));
        threes |= word & (word << 1 | earlier >> (WORD - 1)) & (word << 2 | earlier >> (WORD - 2));
        earlier = word;
    }
    return threes != 0;
}

/* Whether a long plateau starts here, and the signal ran into it without slowing. */
INLINE bool is_steadily_reached(const double *stresses, size_t count, size_t start)
{
    if (start < STEADY_STEPS || start + LONG_PLATEAU > count)
        return false;
    int direction = 0;
    for (size_t i = start - STEADY_STEPS; i < start; i++)
        direction += (stresses[i + 1] > stresses[i]) - (stresses[i + 1] < stresses[i]);
    bool holds = abs(direction) == STEADY_STEPS;
    for (size_t i = 1; holds && i < LONG_PLATEAU; i++)
        holds = stresses[start + i] == stresses[start];
    return holds;
}

/* Counts the plateaus of three that were reached abruptly, if all of them are at the extremes. */
STAGE void find_clipping(const double *stresses, size_t count, Frame *frame)
{
    const Lanes zero = {0};
    Lanes least_step = all(INFINITY);
    for (size_t i = 0; i < count; i += LANES) {
        Lanes step = magnitude(load(stresses + i) - load(stresses + i - 1));
        least_step = least(least_step, choose((Words)(step > zero), step, all(INFINITY)));
    }

    const Lanes abrupt = all(ABRUPT * least_of(least_step));
    double at_low = 0, at_high = 0;
    for (size_t i = 0; i + 2 < count; i += LANES) {
        Lanes level = load(stresses + i);
        Lanes unrest = magnitude(load(stresses + i + 1) - level)
                       + magnitude(load(stresses + i + 2) - level);
        Lanes step = magnitude(level - load(stresses + i - 1));
        Bits at_extreme = equal(level, all(frame->low)) | equal(level, all(frame->high));
        Bits sudden = above(step, abrupt);
        Bits starts = (sudden | (at_extreme & above(step, zero))) & at_least(zero, unrest)
                      & within(count - 2 - i);
        for (; starts != 0; starts &= starts - 1) {
            size_t lane = (size_t)__builtin_ctz(starts);
            if (!(sudden >> lane & 1) && !is_steadily_reached(stresses, count, i + lane))
                continue;
            double stress = stresses[i + lane];
            if (stress != frame->low && stress != frame->high)
                return;
            at_low += stress == frame->low;
            at_high += stress == frame->high;
        }
    }
    frame->clipped_low = at_low;
    frame->clipped_high = at_high;
}
