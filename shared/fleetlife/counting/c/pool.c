/* Sums over a table of frames (FrameSums in frames.py). */
#include "scan.h"

#include <math.h>

Pool pool_frames(const double *table, size_t frames)
{
    Pool pool = {.low = INFINITY, .high = -INFINITY};
    for (size_t index = 0; index < frames; index++) {
        Frame frame = read_frame(table, frames, index);
        if (frame.samples == 0)
            continue;
        pool.frames++;
        pool.samples += frame.samples;
        pool.mean += frame.samples * frame.mean;
        pool.low = frame.low < pool.low ? frame.low : pool.low;
        pool.high = frame.high > pool.high ? frame.high : pool.high;

        double x = pool.samples, y = frame.mean;
        pool.x += x;
        pool.y += y;
        pool.xx += x * x;
        pool.xy += x * y;
        pool.yy += y * y;
        pool.deviations += sqrt(frame.variance);

        double range = frame.high - frame.low, weight = frame.samples * range * range * range;
        pool.weighted_steps += weight * frame.mean_square_step;
        pool.weighted_variance += weight * frame.variance;
    }
    if (pool.frames == 0)
        return (Pool){0};

    pool.mean /= pool.samples;
    for (size_t index = 0; index < frames; index++) {
        Frame frame = read_frame(table, frames, index);
        double shift = frame.mean - pool.mean;
        pool.variance += frame.samples * (frame.variance + shift * shift);
    }
    pool.variance /= pool.samples;
    return pool;
}
