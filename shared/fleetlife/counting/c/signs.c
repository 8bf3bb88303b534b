/* The signs of a faulty gauge in a table of frames. signs.py says what they and the limits mean. */
#include "scan.h"

#include <math.h>

enum { QUIET, FAINT, LOADED, STEADY, LONG_STEADY, SIMILAR, LONE_STEP, CROWDED, GAPS, REPEATS,
       STAIRCASE };

static inline bool alike(double a, double b, double most) { return (a < most * b) & (b < most * a); }

static inline bool is_like(const Frame *frame, const Sieve *before, double most)
{
    bool steps = alike(frame->mean_square_step, before->mean_square_step, most);
    if (before->is_long)
        return steps | (frame->mean_square_step > 3.5 * frame->variance);
    return steps & alike(frame->variance, before->variance, most);
}

/* Most of these hold at random, so they are joined without branches. */
static inline unsigned signs_of(const Frame *frame, Sieve *sieve)
{
    const double span = frame->high - frame->low, largest = frame->largest_step;
    const double samples = frame->samples, step = frame->mean_square_step, noise = sieve->noise;
    bool steady = is_like(frame, sieve, 1.17);
    sieve->steady_run = (sieve->steady_run + 1) * steady;
    bool faint = (span < 10 * noise) & (step > 1.5 * frame->variance);
    bool flickers = faint & (span < 2.5 * frame->least_step);
    bool rare = largest * largest > (samples < 120 ? samples / 4 : 30) * step;
    bool off_centre = fabs(frame->low + span / 2 - frame->mean) > 0.35 * span;
    bool stairs = (frame->repeats > 0.45 * samples)
                  & (frame->releases >= 0.7 * (samples - frame->repeats))
                  & (frame->release_squares > 0.8 * step * samples);
    return ((span > 0) & ((span < noise) | flickers)) << QUIET | (faint | (span == 0)) << FAINT
           | ((frame->variance > 1.5 * sieve->variance) & (span > 4 * noise)) << LOADED
           | steady << STEADY | (sieve->steady_run >= (sieve->is_long ? 1 : 4)) << LONG_STEADY
           | is_like(frame, sieve, 1.5) << SIMILAR
           | ((largest > sieve->least_spike) & (largest > span / 3) & (rare | off_centre))
                 << LONE_STEP
           | ((frame->crowding_low + frame->crowding_high > 0) & (span > noise)) << CROWDED
           | ((samples > 0) & (samples < FRAME_SAMPLES)) << GAPS
           | ((frame->repeats > 1) | ((frame->repeats == 0) & (frame->least_step > 0))) << REPEATS
           | stairs << STAIRCASE;
}

Sifted sift_frames(const double *table, size_t frames, Sieve sieve, uint16_t *signs)
{
    Sifted sums = {.low = INFINITY, .high = -INFINITY, .least_step = INFINITY};
    unsigned found = 0;
    for (size_t index = 0; index < frames; index++) {
        Frame frame = read_frame(table, frames, index);
        found |= signs[index] = (uint16_t)signs_of(&frame, &sieve);
        double step = sieve.mean_square_step = frame.mean_square_step;
        sieve.variance = frame.variance;
        if (frame.samples == 0)
            continue;

        double square = (frame.high - frame.low) * (frame.high - frame.low);
        sums.low = frame.low < sums.low ? frame.low : sums.low;
        sums.high = frame.high > sums.high ? frame.high : sums.high;
        sums.severity += square * square * sqrt(step * (frame.samples - frame.repeats));
        if (signs[index] >> LOADED & 1) {
            sums.loaded++;
            sums.least_step = step < sums.least_step ? step : sums.least_step;
            sums.steps += step;
            sums.variance += frame.variance;
        }
    }
    sums.found = found;
    sums.steady_run = sieve.steady_run;
    return sums;
}
